#include "server/internal/listener.h"

#include <grpc/grpc_security.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/server_interceptor.h>

#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "sensors/status_macros.h"
#include "transport/credentials.h"

namespace pilotage {
namespace {

namespace interception = grpc::experimental;

// Our handlers check their own calls, and health is open to probes. Reflection
// is gRPC's code, so a call to it without a token is cancelled here.
class ReflectionGuard final : public interception::Interceptor {
 public:
  ReflectionGuard(grpc::ServerContextBase* call, const AccessControl& access)
      : call_(call), access_(access) {}

  void Intercept(interception::InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(
            interception::InterceptionHookPoints::POST_RECV_INITIAL_METADATA) &&
        !access_.Check(*call_, Role::kRobot).ok()) {
      call_->TryCancel();
    }
    batch->Proceed();
  }

 private:
  grpc::ServerContextBase* call_;
  const AccessControl& access_;
};

class ReflectionGuardFactory final
    : public interception::ServerInterceptorFactoryInterface {
 public:
  explicit ReflectionGuardFactory(const AccessControl& access)
      : access_(access) {}

  interception::Interceptor* CreateServerInterceptor(
      interception::ServerRpcInfo* info) override {
    if (info->method() == nullptr ||
        !absl::StartsWith(info->method(), "/grpc.reflection.")) {
      return nullptr;
    }
    return new ReflectionGuard(info->server_context(), access_);
  }

 private:
  const AccessControl& access_;
};

// Asks for the certificate at each handshake. gRPC's own watcher of files would
// take up half a renewal or a damaged file, and then refuse everybody.
class RenewingCredentials final : public grpc::ServerCredentials {
 public:
  RenewingCredentials(const ServerIdentity& identity, std::string client_ca)
      : identity_(identity), client_ca_(std::move(client_ca)) {}

  // Tokens are checked by the handlers.
  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {}

 private:
  static grpc_ssl_certificate_config_reload_status Fetch(
      void* self, grpc_ssl_server_certificate_config** config) {
    auto& credentials = *static_cast<RenewingCredentials*>(self);
    const std::lock_guard lock(credentials.mutex_);
    const auto current = credentials.identity_.current();
    if (std::exchange(credentials.given_, current) == current) {
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    }
    const grpc_ssl_pem_key_cert_pair pair{current->key.c_str(),
                                          current->certificate.c_str()};
    // gRPC demands an authority even where it asks no client for a certificate.
    const std::string& ca = credentials.client_ca_.empty()
                                ? current->certificate
                                : credentials.client_ca_;
    *config = grpc_ssl_server_certificate_config_create(ca.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  int AddPortToServer(const std::string& address,
                      grpc_server* server) override {
    grpc_server_credentials* core =
        grpc_ssl_server_credentials_create_with_options(
            grpc_ssl_server_credentials_create_options_using_config_fetcher(
                client_ca_.empty()
                    ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                    : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY,
                Fetch, this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), core);
    grpc_server_credentials_release(core);
    return port;
  }

  const ServerIdentity& identity_;
  const std::string client_ca_;
  std::mutex mutex_;
  std::shared_ptr<const Identity> given_;
};

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> ListenerCredentials(
    const ServerOptions& options, const ServerIdentity* identity) {
  if (identity == nullptr) return grpc::InsecureServerCredentials();
  std::string client_ca;
  if (!options.client_ca_file.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(client_ca,
                              ReadPem(options.client_ca_file, "CERTIFICATE"));
  }
  return std::make_shared<RenewingCredentials>(*identity, client_ca);
}

}  // namespace

void EnableHealthAndReflection() {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
}

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> ConfigureListener(
    grpc::ServerBuilder& builder, const ServerOptions& options,
    const AccessControl& access, const ServerIdentity* identity, int* port) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto credentials,
                            ListenerCredentials(options, identity));
  builder.AddListeningPort(options.listen, credentials, port);
  builder.SetMaxReceiveMessageSize(kMaxMessageBytes);
  builder.SetMaxSendMessageSize(kMaxMessageBytes);
  // A second server on the port must fail, not take half of the robots.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  // A compressed message could grow far past the limit before it is checked.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, 1000);
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 10'000);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONNECTION_IDLE_MS, 300'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 30'000);
  builder.AddChannelArgument(
      GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 5'000);
  // Bounds the threads of all calls but sessions, which have their own.
  constexpr int kMaxCallThreads = 256;
  builder.SetResourceQuota(
      grpc::ResourceQuota().SetMaxThreads(kMaxCallThreads));
  // gRPC starts a thread for a call unless enough are waiting for one.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 4);
  if (!options.tokens_file.empty()) {
    std::vector<
        std::unique_ptr<interception::ServerInterceptorFactoryInterface>>
        guards;
    guards.push_back(std::make_unique<ReflectionGuardFactory>(access));
    builder.experimental().SetInterceptorCreators(std::move(guards));
  }
  return credentials;
}

}  // namespace pilotage
