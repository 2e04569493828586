#include "server/server.h"

#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <filesystem>
#include <future>
#include <optional>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "mapstore/map_store.h"
#include "remote/remote_maps.h"
#include "sensors/status_macros.h"
#include "server/fleet.h"
#include "server/internal/fleet_service.h"
#include "server/internal/http_server.h"
#include "server/internal/listener.h"
#include "server/internal/metrics.h"
#include "server/internal/periodic.h"
#include "server/internal/session_service.h"
#include "server/log.h"
#include "server/map_service.h"
#include "server/page/fleet_page.h"
#include "server/tokens.h"
#include "transport/credentials.h"

namespace pilotage {
namespace {

// Handing over takes up to 4 s. Supervisors are set to kill after 20.
constexpr double kStopTimeoutS = 8;
// Of --stuck-after. A worker that is stuck for so long asks to be restarted.
constexpr double kStuckPeriodsToLive = 6;
// Workers and robots try again at least every 2 s.
constexpr double kRobotsReturnS = 5;

}  // namespace

class Server::Impl {
 public:
  Impl(ServerOptions options, std::shared_ptr<MapRepository> maps)
      : options_(std::move(options)), maps_(std::move(maps)) {}
  ~Impl();

  absl::Status Start();
  double drain_delay_s() const { return options_.drain_delay_s; }

  std::string address;
  std::unique_ptr<HttpServer> http;

 private:
  absl::Status OpenCredentials();
  absl::Status OpenMaps();
  absl::Status StartGrpc();
  void StartSessions(int port);
  absl::Status CheckNotStuck(double periods) const;
  absl::Status Readiness() const;
  void PublishReadiness();
  ServerCondition Condition() const;
  std::vector<HttpRoute> Routes();
  void Drain();

  const ServerOptions options_;
  std::unique_ptr<AccessControl> access_;
  std::unique_ptr<ServerIdentity> identity_;
  std::shared_ptr<grpc::ServerCredentials> credentials_;
  std::optional<Connection> map_server_;
  std::shared_ptr<MapRepository> maps_;
  Metrics metrics_;
  Fleet fleet_;
  std::shared_ptr<grpc::Service> map_service_;
  std::shared_ptr<grpc::Service> fleet_service_;
  std::optional<SessionService> sessions_;
  std::optional<FleetReporter> reporter_;
  std::unique_ptr<grpc::Server> grpc_;
  std::atomic<bool> draining_ = false;
  bool was_ready_ = true;
  std::optional<Periodic> watchdog_;
};

absl::Status Server::Impl::OpenCredentials() {
  if (options_.tokens_file.empty()) {
    access_ = std::make_unique<OpenAccess>();
  } else {
    PILOTAGE_ASSIGN_OR_RETURN(access_, FollowTokenFile(options_.tokens_file));
  }
  if (!options_.tls_cert_file.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(
        identity_,
        ServerIdentity::Follow(options_.tls_cert_file, options_.tls_key_file));
  }
  return absl::OkStatus();
}

absl::Status Server::Impl::OpenMaps() {
  if (maps_) return absl::OkStatus();
  if (options_.role == ServerRole::kSession) {
    PILOTAGE_ASSIGN_OR_RETURN(map_server_,
                              Connection::Open(options_.map_server));
    maps_ = ConnectToMaps(*map_server_);
    return absl::OkStatus();
  }
  const auto on_full_disk = [](const absl::Status& cause) {
    Log(LogLevel::kError, "store_full",
        {{"message", absl::StrCat("serving the maps that there are, with no "
                                  "changes until there is room: ",
                                  cause.message())}});
  };
  PILOTAGE_ASSIGN_OR_RETURN(
      maps_, OpenMapStore(options_.store, {.read_only = options_.read_only,
                                           .server_address = options_.listen,
                                           .on_full_disk = on_full_disk}));
  return absl::OkStatus();
}

absl::Status Server::Impl::StartGrpc() {
  EnableHealthAndReflection();
  grpc::ServerBuilder builder;
  int port = 0;
  PILOTAGE_ASSIGN_OR_RETURN(
      credentials_,
      ConfigureListener(builder, options_, *access_, identity_.get(), &port));
  map_service_ = MakeMapService(
      maps_, *access_,
      [this](const MapRef& map) { return fleet_.RobotsUsing(map); },
      kRobotsReturnS);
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

absl::Status Server::Impl::CheckNotStuck(double periods) const {
  const double busy_s = sessions_ ? sessions_->LongestWorkS() : 0;
  if (busy_s < periods * options_.limits.stuck_after_s) return absl::OkStatus();
  return absl::UnavailableError(
      absl::StrCat("a thread has been stuck on one request for ",
                   static_cast<int>(busy_s), " s"));
}

absl::Status Server::Impl::Readiness() const {
  if (draining_) return absl::UnavailableError("draining");
  PILOTAGE_RETURN_IF_ERROR(access_->Health());
  return CheckNotStuck(1);
}

void Server::Impl::PublishReadiness() {
  const absl::Status ready = Readiness();
  if (std::exchange(was_ready_, ready.ok()) == ready.ok()) return;
  grpc_->GetHealthCheckService()->SetServingStatus(ready.ok());
  if (ready.ok()) return Log(LogLevel::kInfo, "ready");
  Log(LogLevel::kError, "unready", {{"message", std::string(ready.message())}});
}

ServerCondition Server::Impl::Condition() const {
  ServerCondition condition{.ready = Readiness().ok(),
                            .tokens_readable = access_->Health().ok()};
  if (sessions_) {
    for (const RobotState& robot : sessions_->Robots()) {
      condition.robots.push_back(robot.status);
    }
    condition.longest_work_s = sessions_->LongestWorkS();
  }
  if (identity_) condition.certificate_expires = identity_->expires();
  std::error_code no_store;
  const auto disk = std::filesystem::space(options_.store, no_store);
  if (!no_store) condition.store_free_bytes = disk.available;
  return condition;
}

std::vector<HttpRoute> Server::Impl::Routes() {
  const auto alive = [this](const HttpRequest&) -> absl::StatusOr<HttpReply> {
    PILOTAGE_RETURN_IF_ERROR(CheckNotStuck(kStuckPeriodsToLive));
    return HttpReply{"text/plain", "ok\n"};
  };
  const auto ready = [this](const HttpRequest&) -> absl::StatusOr<HttpReply> {
    PILOTAGE_RETURN_IF_ERROR(Readiness());
    return HttpReply{"text/plain", "ready\n"};
  };
  const auto metrics = [this](const HttpRequest&) {
    return HttpReply{"text/plain; version=0.0.4", metrics_.Render(Condition())};
  };
  std::vector<HttpRoute> routes = FleetPageRoutes(
      maps_, [this](const Grant& grant) { return fleet_.List(grant); });
  routes.insert(routes.end(), {{"/healthz", std::nullopt, alive},
                               {"/readyz", std::nullopt, ready},
                               {"/metrics", Role::kWorker, metrics}});
  return routes;
}

absl::Status Server::Impl::Start() {
  PILOTAGE_RETURN_IF_ERROR(OpenCredentials());
  PILOTAGE_RETURN_IF_ERROR(OpenMaps());
  PILOTAGE_RETURN_IF_ERROR(StartGrpc());
  watchdog_.emplace(std::chrono::milliseconds(100),
                    [this] { PublishReadiness(); });
  if (options_.http != "off") {
    PILOTAGE_ASSIGN_OR_RETURN(
        http, HttpServer::Start(options_, *access_, identity_.get(), Routes()));
  }
  Log(LogLevel::kInfo, "listening",
      {{"grpc", address}, {"http", http ? http->url() : ""}});
  return absl::OkStatus();
}

void Server::Impl::Drain() {
  watchdog_.reset();
  draining_ = true;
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
    const ServerOptions& options, std::shared_ptr<MapRepository> maps) {
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  auto impl = std::make_unique<Impl>(options, std::move(maps));
  PILOTAGE_RETURN_IF_ERROR(impl->Start());
  return std::unique_ptr<Server>(new Server(std::move(impl)));
}

Server::Server(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Server::~Server() { Stop().IgnoreError(); }

absl::Status Server::Stop() {
  if (!impl_) return absl::OkStatus();
  const std::chrono::duration<double> patience(impl_->drain_delay_s() +
                                               kStopTimeoutS);
  std::packaged_task<void()> stop(
      [impl = std::move(impl_)]() mutable { impl.reset(); });
  const std::future<void> stopped = stop.get_future();
  std::thread stopping(std::move(stop));
  if (stopped.wait_for(patience) == std::future_status::ready) {
    stopping.join();
    return absl::OkStatus();
  }
  stopping.detach();
  return absl::DeadlineExceededError("a thread is stuck, and was abandoned");
}

const std::string& Server::address() const { return impl_->address; }

std::string Server::http_url() const {
  return impl_->http ? impl_->http->url() : "";
}

}  // namespace pilotage
