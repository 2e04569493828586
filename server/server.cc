#include "server/server.h"

#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <optional>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/credentials.h"
#include "mapstore/map_store.h"
#include "sensors/status_macros.h"
#include "server/fleet.h"
#include "server/internal/fleet_service.h"
#include "server/internal/http_server.h"
#include "server/internal/listener.h"
#include "server/internal/metrics.h"
#include "server/internal/session_service.h"
#include "server/log.h"
#include "server/map_service.h"
#include "server/page/fleet_page.h"
#include "server/remote_maps.h"
#include "server/tokens.h"

namespace pilotage {

class Server::Impl {
 public:
  explicit Impl(ServerOptions options) : options_(std::move(options)) {}
  ~Impl();

  absl::Status Start();

  std::string address;
  std::unique_ptr<HttpServer> http;

 private:
  absl::Status OpenAccessAndMaps();
  absl::Status StartGrpc();
  void StartSessions(int port);
  std::vector<HttpRoute> Routes();
  void Drain();

  const ServerOptions options_;
  std::unique_ptr<AccessControl> access_;
  std::optional<Connection> map_server_;
  std::shared_ptr<MapRepository> maps_;
  Metrics metrics_;
  Fleet fleet_;
  std::shared_ptr<grpc::Service> map_service_;
  std::shared_ptr<grpc::Service> fleet_service_;
  std::optional<SessionService> sessions_;
  std::optional<FleetReporter> reporter_;
  std::unique_ptr<grpc::Server> grpc_;
  std::atomic<bool> ready_ = false;
};

absl::Status Server::Impl::OpenAccessAndMaps() {
  if (options_.tokens_file.empty()) {
    access_ = std::make_unique<OpenAccess>();
  } else {
    PILOTAGE_ASSIGN_OR_RETURN(access_, FollowTokenFile(options_.tokens_file));
  }
  if (options_.role == ServerRole::kSession) {
    PILOTAGE_ASSIGN_OR_RETURN(map_server_,
                              Connection::Open(options_.map_server));
    maps_ = ConnectToMaps(*map_server_);
    return absl::OkStatus();
  }
  PILOTAGE_ASSIGN_OR_RETURN(
      maps_, OpenMapStore(options_.store, {.read_only = options_.read_only,
                                           .server_address = options_.listen}));
  return absl::OkStatus();
}

absl::Status Server::Impl::StartGrpc() {
  EnableHealthAndReflection();
  grpc::ServerBuilder builder;
  int port = 0;
  PILOTAGE_RETURN_IF_ERROR(
      ConfigureListener(builder, options_, *access_, &port));
  map_service_ = MakeMapService(maps_, *access_, [this](const MapRef& map) {
    return fleet_.RobotsUsing(map);
  });
  fleet_service_ = MakeFleetService(fleet_, *access_, map_server_);
  builder.RegisterService(map_service_.get());
  builder.RegisterService(fleet_service_.get());
  if (options_.role != ServerRole::kMap) {
    sessions_.emplace(builder, options_, *access_, metrics_);
  }
  grpc_ = builder.BuildAndStart();
  if (!grpc_) {
    return absl::UnavailableError(absl::StrCat(
        "cannot listen on ", options_.listen,
        "; if it is in use, choose another address with --listen"));
  }
  address = JoinAddress({SplitAddress(options_.listen)->host, port});
  if (sessions_) StartSessions(port);
  return absl::OkStatus();
}

void Server::Impl::StartSessions(int port) {
  std::array<char, 256> host = {};
  gethostname(host.data(), host.size() - 1);
  const OwnRobots own{
      options_.name.empty() ? absl::StrCat(host.data(), ":", port)
                            : options_.name,
      [this] { return sessions_->Robots(); },
      [this](uint64_t session_id) { sessions_->Disconnect(session_id); }};
  fleet_.SetOwnRobots(own);
  if (map_server_) reporter_.emplace(*map_server_, own);
  sessions_->Start(maps_, own.worker, [this] {
    if (reporter_) reporter_->ReportSoon();
  });
}

std::vector<HttpRoute> Server::Impl::Routes() {
  const auto alive = [](const HttpRequest&) {
    return HttpReply{"text/plain", "ok\n"};
  };
  const auto ready = [this](const HttpRequest&) -> absl::StatusOr<HttpReply> {
    if (!ready_) return absl::UnavailableError("draining");
    return HttpReply{"text/plain", "ready\n"};
  };
  const auto metrics = [this](const HttpRequest&) {
    std::vector<TrackingStatus> statuses;
    if (sessions_) {
      for (const v1::RobotState& robot : sessions_->Robots()) {
        statuses.push_back(static_cast<TrackingStatus>(robot.status()));
      }
    }
    return HttpReply{"text/plain; version=0.0.4",
                     metrics_.Render(statuses, ready_)};
  };
  std::vector<HttpRoute> routes = FleetPageRoutes(
      maps_, [this](const Grant& grant) { return fleet_.List(grant); });
  routes.insert(routes.end(), {{"/healthz", std::nullopt, alive},
                               {"/readyz", std::nullopt, ready},
                               {"/metrics", Role::kWorker, metrics}});
  return routes;
}

absl::Status Server::Impl::Start() {
  PILOTAGE_RETURN_IF_ERROR(OpenAccessAndMaps());
  PILOTAGE_RETURN_IF_ERROR(StartGrpc());
  ready_ = true;
  if (options_.http != "off") {
    PILOTAGE_ASSIGN_OR_RETURN(http,
                              HttpServer::Start(options_, *access_, Routes()));
  }
  Log(LogLevel::kInfo, "listening",
      {{"grpc", address}, {"http", http ? http->url() : ""}});
  return absl::OkStatus();
}

void Server::Impl::Drain() {
  ready_ = false;
  Log(LogLevel::kInfo, "draining");
  grpc_->GetHealthCheckService()->Shutdown();
  std::this_thread::sleep_for(
      std::chrono::duration<double>(options_.drain_delay_s));
  if (sessions_) sessions_->Drain();
  // Other calls get a second to end by themselves.
  grpc_->Shutdown(std::chrono::system_clock::now() + std::chrono::seconds(1));
}

Server::Impl::~Impl() {
  if (grpc_) Drain();
  http.reset();
  if (sessions_) sessions_->Stop();
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(
    const ServerOptions& options) {
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  auto impl = std::make_unique<Impl>(options);
  PILOTAGE_RETURN_IF_ERROR(impl->Start());
  return std::unique_ptr<Server>(new Server(std::move(impl)));
}

Server::Server(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Server::~Server() = default;

const std::string& Server::address() const { return impl_->address; }

std::string Server::http_url() const {
  return impl_->http ? impl_->http->url() : "";
}

}  // namespace pilotage
