#include "client/connection.h"

#include <arpa/inet.h>
#include <grpcpp/client_context.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <chrono>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/credentials.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

bool UsesTls(const ConnectionOptions& options) {
  return options.tls || !options.ca_file.empty() || !options.cert_file.empty();
}

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> ChannelCredentials(
    const ConnectionOptions& options) {
  if (!UsesTls(options)) return grpc::InsecureChannelCredentials();
  grpc::SslCredentialsOptions tls;
  if (!options.ca_file.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(tls.pem_root_certs,
                              ReadPem(options.ca_file, "CERTIFICATE"));
  }
  if (!options.cert_file.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(tls.pem_cert_chain,
                              ReadPem(options.cert_file, "CERTIFICATE"));
    PILOTAGE_ASSIGN_OR_RETURN(tls.pem_private_key,
                              ReadPem(options.key_file, "PRIVATE KEY"));
  }
  return grpc::SslCredentials(tls);
}

grpc::ChannelArguments ChannelArguments(const ConnectionOptions& options) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(kMaxMessageBytes);
  arguments.SetMaxSendMessageSize(kMaxMessageBytes);
  // gRPC's own backoff grows to two minutes; a robot must be back in seconds.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 400);
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 10'000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 10'000);
  // Each connection has its own socket, so a proxy can spread them.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  // gRPC's retries copy what a stream sends; callers retry for themselves.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  // A web proxy named in the environment is not meant for a robot's stream.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  if (!options.server_name.empty()) {
    arguments.SetSslTargetNameOverride(options.server_name);
  }
  return arguments;
}

}  // namespace

absl::Status ConnectionOptions::Validate() const {
  PILOTAGE_RETURN_IF_ERROR(SplitAddress(address).status());
  if (cert_file.empty() != key_file.empty()) {
    return absl::InvalidArgumentError(
        "a client certificate needs both its file and its key's");
  }
  if (!std::all_of(token.begin(), token.end(), absl::ascii_isgraph)) {
    return absl::InvalidArgumentError(
        "the token has spaces or characters that no token has; copy it again");
  }
  if (!token.empty() && !UsesTls(*this) && !IsLoopback(address) && !insecure) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the token would travel to ", address,
        " unencrypted; turn TLS on (--ca FILE), or accept it (--insecure)"));
  }
  return absl::OkStatus();
}

bool IsLoopback(const std::string& address) {
  const absl::StatusOr<HostAndPort> parts = SplitAddress(address);
  if (!parts.ok()) return false;
  if (parts->host == "localhost") return true;
  in_addr v4{};
  if (inet_pton(AF_INET, parts->host.c_str(), &v4) == 1) {
    return ntohl(v4.s_addr) >> 24 == 127;
  }
  in6_addr v6{};
  return inet_pton(AF_INET6, parts->host.c_str(), &v6) == 1 &&
         IN6_IS_ADDR_LOOPBACK(&v6);
}

absl::StatusOr<Connection> Connection::Open(const ConnectionOptions& options) {
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  PILOTAGE_ASSIGN_OR_RETURN(const auto credentials,
                            ChannelCredentials(options));
  Connection connection;
  connection.channel_ = grpc::CreateCustomChannel(options.address, credentials,
                                                  ChannelArguments(options));
  connection.address_ = options.address;
  return connection.WithToken(options.token);
}

Connection Connection::WithToken(const std::string& token) const {
  Connection copy = *this;
  copy.authorization_ = token.empty() ? "" : absl::StrCat("Bearer ", token);
  return copy;
}

void Connection::Prepare(grpc::ClientContext& context, double timeout_s) const {
  if (!authorization_.empty()) {
    context.AddMetadata("authorization", authorization_);
  }
  if (timeout_s > 0) {
    context.set_deadline(std::chrono::system_clock::now() +
                         std::chrono::nanoseconds(ToNanoseconds(timeout_s)));
  }
}

absl::Status Connection::Explain(const grpc::Status& status) const {
  const auto code = static_cast<absl::StatusCode>(status.error_code());
  if (absl::StatusCode::kDeadlineExceeded == code) {
    return {code, absl::StrCat(address_, " did not answer in time")};
  }
  if (absl::StatusCode::kUnavailable != code) {
    return {code, status.error_message()};
  }
  if (status.error_message().starts_with("failed to connect")) {
    return {code, absl::StrCat("cannot reach ", address_,
                               "; check that `pilotage serve` runs there, and "
                               "that both sides agree on TLS (",
                               status.error_message(), ")")};
  }
  return {code, absl::StrCat(address_, ": ", status.error_message())};
}

grpc::Status ToGrpc(const absl::Status& status) {
  // Metadata is limited to 8 KiB, and escaping can triple a message.
  constexpr size_t kMaxStatusBytes = 2000;
  return {static_cast<grpc::StatusCode>(status.code()),
          std::string(status.message().substr(0, kMaxStatusBytes))};
}

}  // namespace pilotage
