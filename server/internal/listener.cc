#include "server/internal/listener.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/server_interceptor.h>

#include <memory>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/credentials.h"
#include "proto/convert.h"
#include "sensors/status_macros.h"
#include "server/certificates.h"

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

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> ListenerCredentials(
    const ServerOptions& options) {
  if (options.tls_cert_file.empty()) return grpc::InsecureServerCredentials();
  Identity identity;
  PILOTAGE_ASSIGN_OR_RETURN(identity.certificate,
                            ReadPem(options.tls_cert_file, "CERTIFICATE"));
  PILOTAGE_ASSIGN_OR_RETURN(identity.key,
                            ReadPem(options.tls_key_file, "PRIVATE KEY"));
  if (const absl::Status status = CheckIdentity(identity); !status.ok()) {
    return InContext(
        absl::StrCat(options.tls_cert_file, " and ", options.tls_key_file),
        status);
  }
  grpc::SslServerCredentialsOptions tls;
  tls.pem_key_cert_pairs.push_back({identity.key, identity.certificate});
  if (!options.client_ca_file.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(tls.pem_root_certs,
                              ReadPem(options.client_ca_file, "CERTIFICATE"));
    tls.client_certificate_request =
        GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY;
  }
  return grpc::SslServerCredentials(tls);
}

}  // namespace

void EnableHealthAndReflection() {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
}

absl::Status ConfigureListener(grpc::ServerBuilder& builder,
                               const ServerOptions& options,
                               const AccessControl& access, int* port) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto credentials,
                            ListenerCredentials(options));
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
  return absl::OkStatus();
}

}  // namespace pilotage
