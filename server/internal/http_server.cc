#include "server/internal/http_server.h"

#include <httplib.h>
#undef _res  // It comes with <resolv.h>, and Eigen has parameters of that name.

#include <algorithm>
#include <atomic>
#include <future>
#include <system_error>
#include <thread>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"
#include "server/internal/http_tls.h"
#include "transport/credentials.h"

namespace pilotage {
namespace {

constexpr int kDefaultHttpPort = 7480;
constexpr size_t kMaxHttpConnections = 256;

int HttpStatusOf(const absl::Status& status) {
  switch (status.code()) {
    case absl::StatusCode::kInvalidArgument:
      return 400;
    case absl::StatusCode::kUnauthenticated:
      return 401;
    case absl::StatusCode::kPermissionDenied:
      return 403;
    case absl::StatusCode::kNotFound:
      return 404;
    case absl::StatusCode::kUnimplemented:
      return 405;
    case absl::StatusCode::kUnavailable:
    case absl::StatusCode::kDeadlineExceeded:
      return 503;
    default:
      return 500;
  }
}

std::string HttpToken(const httplib::Request& request) {
  const std::string header = request.get_header_value("Authorization");
  if (absl::StartsWithIgnoreCase(header, "Bearer ")) return header.substr(7);
  std::string user_and_password;
  if (!absl::StartsWithIgnoreCase(header, "Basic ") ||
      !absl::Base64Unescape(header.substr(6), &user_and_password)) {
    return "";
  }
  return user_and_password.substr(user_and_password.find(':') + 1);
}

std::unique_ptr<httplib::Server> MakeHttpListener(
    const ServerOptions& options, const ServerIdentity* identity) {
  if (identity == nullptr) return std::make_unique<httplib::Server>();
  return std::make_unique<httplib::SSLServer>([&](SSL_CTX& tls) {
    return ConfigureHttpTls(tls, *identity, options.client_ca_file);
  });
}

// An open page holds its connection's thread between requests, so in a small
// pool a probe would wait behind the pages.
class ThreadPerConnection final : public httplib::TaskQueue {
 public:
  void enqueue(std::function<void()> serve) override {
    while (Reap() >= kMaxHttpConnections) {
      connections_.front().wait_for(std::chrono::milliseconds(10));
    }
    try {
      connections_.push_back(std::async(std::launch::async, serve));
    } catch (const std::system_error&) {  // No thread is to be had.
      serve();
    }
  }

  void shutdown() override { connections_.clear(); }

 private:
  size_t Reap() {
    std::erase_if(connections_, [](const std::future<void>& connection) {
      return connection.wait_for(std::chrono::seconds(0)) ==
             std::future_status::ready;
    });
    return connections_.size();
  }

  std::vector<std::future<void>> connections_;
};

}  // namespace

class HttpServer::Impl {
 public:
  Impl(const ServerOptions& options, const AccessControl& access,
       const ServerIdentity* identity, std::vector<HttpRoute> routes)
      : listener(MakeHttpListener(options, identity)),
        access_(access),
        routes_(std::move(routes)),
        needs_certificate_(!options.client_ca_file.empty()) {}

  void Configure();
  absl::StatusOr<HostAndPort> Bind(const ServerOptions& options);

  std::unique_ptr<httplib::Server> listener;
  std::string url;
  std::atomic<bool> returned = false;
  std::thread thread;

 private:
  absl::StatusOr<HttpReply> Route(const httplib::Request& request) const;

  const AccessControl& access_;
  const std::vector<HttpRoute> routes_;
  const bool needs_certificate_;
  socket_t socket_ = -1;
};

absl::StatusOr<HttpReply> HttpServer::Impl::Route(
    const httplib::Request& request) const {
  const auto route =
      std::find_if(routes_.begin(), routes_.end(),
                   [&](const HttpRoute& r) { return r.path == request.path; });
  HttpRequest asked{.query = {request.params.begin(), request.params.end()}};
  const std::optional<Role> needs =
      route == routes_.end() ? Role::kRobot : route->needs;
  if (needs) {
    if (needs_certificate_ &&
        SSL_get0_peer_certificate(request.ssl) == nullptr) {
      return absl::PermissionDeniedError("this needs a client certificate");
    }
    PILOTAGE_ASSIGN_OR_RETURN(asked.grant,
                              access_.CheckToken(HttpToken(request), *needs));
  }
  if (route == routes_.end()) return absl::NotFoundError("no such page");
  if (request.method != "GET" && request.method != "HEAD") {
    return absl::UnimplementedError("only GET is served");
  }
  return route->handler(asked);
}

void HttpServer::Impl::Configure() {
  listener->new_task_queue = [] { return new ThreadPerConnection; };
  // The library's default would let two servers share one port.
  listener->set_socket_options([this](socket_t socket) {
    const int yes = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof(yes));
    socket_ = socket;
  });
  listener->set_tcp_nodelay(true);
  // An open connection holds a thread, and delays the shutdown.
  listener->set_keep_alive_timeout(1);
  listener->set_keep_alive_max_count(20);
  listener->set_read_timeout(2);
  listener->set_default_headers({{"Cache-Control", "no-store"},
                                 {"X-Content-Type-Options", "nosniff"},
                                 {"X-Frame-Options", "DENY"}});
  listener->set_pre_routing_handler(
      [this](const httplib::Request& request, httplib::Response& response) {
        absl::StatusOr<HttpReply> reply = Route(request);
        response.status = reply.ok() ? 200 : HttpStatusOf(reply.status());
        if (response.status == 401) {
          response.set_header("WWW-Authenticate",
                              "Basic realm=\"the token is the password\"");
        }
        if (!reply.ok()) {
          reply = HttpReply{"text/plain; charset=utf-8",
                            absl::StrCat(reply.status().message(), "\n")};
        }
        // Ranges are not served: each could ask for the whole body again.
        const_cast<httplib::Request&>(request).ranges.clear();
        response.body = std::move(reply->body);
        response.set_header("Content-Type", reply->content_type);
        return httplib::Server::HandlerResponse::Handled;
      });
}

absl::StatusOr<HostAndPort> HttpServer::Impl::Bind(
    const ServerOptions& options) {
  const bool is_default = options.http.empty();
  PILOTAGE_ASSIGN_OR_RETURN(
      HostAndPort at, SplitAddress(is_default ? options.listen : options.http));
  if (is_default && at.port != 0) at.port = kDefaultHttpPort;
  if (at.port == 0 || !listener->bind_to_port(at.host, at.port)) {
    at.port =
        at.port == 0 || is_default ? listener->bind_to_any_port(at.host) : -1;
  }
  if (at.port < 0) {
    return absl::UnavailableError(
        absl::StrCat("cannot listen for HTTP on ", options.http,
                     "; choose another address with --http, or \"off\""));
  }
  listen(socket_, SOMAXCONN);  // The library queues only five connections.
  return at;
}

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Start(
    const ServerOptions& options, const AccessControl& access,
    const ServerIdentity* identity, std::vector<HttpRoute> routes) {
  auto impl =
      std::make_unique<Impl>(options, access, identity, std::move(routes));
  if (!impl->listener->is_valid()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "cannot serve HTTPS with the authority ", options.client_ca_file));
  }
  impl->Configure();
  PILOTAGE_ASSIGN_OR_RETURN(const HostAndPort at, impl->Bind(options));
  impl->url = absl::StrCat(options.tls_cert_file.empty() ? "http" : "https",
                           "://", JoinAddress(at));
  impl->thread = std::thread([raw = impl.get()] {
    raw->listener->listen_after_bind();
    raw->returned = true;
  });
  // Until it runs, the library ignores a request to stop.
  while (!impl->listener->is_running() && !impl->returned) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return std::unique_ptr<HttpServer>(new HttpServer(std::move(impl)));
}

HttpServer::HttpServer(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}

HttpServer::~HttpServer() {
  impl_->listener->stop();
  impl_->thread.join();
}

const std::string& HttpServer::url() const { return impl_->url; }

}  // namespace pilotage
