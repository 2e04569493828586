#include "transport/connection.h"

#include <arpa/inet.h>
#include <grpcpp/client_context.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <mutex>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
#include "transport/credentials.h"
#include "transport/internal/tls_diagnosis.h"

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
  // Despite its name, how long one address has to answer before the host's next
  // is tried.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 3000);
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

std::string FromEnvironment(const char* variable) {
  const char* text = std::getenv(variable);
  return text == nullptr ? "" : std::string(absl::StripAsciiWhitespace(text));
}

}  // namespace

struct Connection::Shared {
  using Clock = std::chrono::steady_clock;

  // After a failure the old channel stays.
  absl::Status OpenChannel() {
    opened = Clock::now();
    PILOTAGE_ASSIGN_OR_RETURN(const auto credentials,
                              ChannelCredentials(options));
    channel = grpc::CreateCustomChannel(options.address, credentials,
                                        ChannelArguments(options));
    return absl::OkStatus();
  }

  // Asking costs the server a handshake, so an answer serves for a while.
  std::string TlsFault(bool handshake_failed) {
    const std::lock_guard lock(diagnosis_mutex);
    if (!diagnosed || Clock::now() - *diagnosed > std::chrono::seconds(5)) {
      tls_fault = DiagnoseOwnCertificate(options);
      if (tls_fault.empty() && !handshake_failed) return "";
      if (tls_fault.empty()) tls_fault = DiagnoseServerCertificate(options);
      diagnosed = Clock::now();
    }
    return tls_fault;
  }

  ConnectionOptions options;
  std::mutex mutex;  // For the next two.
  std::shared_ptr<grpc::Channel> channel;
  Clock::time_point opened;
  std::mutex diagnosis_mutex;  // For the rest.
  std::optional<Clock::time_point> diagnosed;
  std::string tls_fault;
};

absl::StatusOr<ConnectionOptions> ConnectionFromEnvironment(
    ConnectionOptions options) {
  for (const auto& [variable, value] :
       {std::pair("PILOTAGE_SERVER", &options.address),
        {"PILOTAGE_SERVER_NAME", &options.server_name},
        {"PILOTAGE_CA", &options.ca_file},
        {"PILOTAGE_CERT", &options.cert_file},
        {"PILOTAGE_KEY", &options.key_file},
        {"PILOTAGE_TOKEN", &options.token}}) {
    if (value->empty()) *value = FromEnvironment(variable);
  }
  if (options.address.empty()) options.address = ConnectionOptions().address;
  const std::string token_file = FromEnvironment("PILOTAGE_TOKEN_FILE");
  if (options.token.empty() && !token_file.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(options.token, ReadTokenFile(token_file));
  }
  const std::string tls = FromEnvironment("PILOTAGE_TLS");
  if (!tls.empty() && tls != "0" && tls != "1") {
    return absl::InvalidArgumentError(
        absl::StrCat("PILOTAGE_TLS is \"", tls, "\"; need 1 or 0"));
  }
  options.tls |= tls == "1";
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  return options;
}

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
  Connection connection;
  connection.shared_ = std::make_shared<Shared>();
  connection.shared_->options = options;
  PILOTAGE_RETURN_IF_ERROR(connection.shared_->OpenChannel());
  connection.address_ = options.address;
  return connection.WithToken(options.token);
}

std::shared_ptr<grpc::Channel> Connection::channel() const {
  if (shared_ == nullptr) return nullptr;
  const std::lock_guard lock(shared_->mutex);
  if (shared_->channel->GetState(false) == GRPC_CHANNEL_TRANSIENT_FAILURE &&
      Shared::Clock::now() - shared_->opened > std::chrono::seconds(1)) {
    shared_->OpenChannel().IgnoreError();
  }
  return shared_->channel;
}

void Connection::Reconnect() const {
  const std::lock_guard lock(shared_->mutex);
  shared_->OpenChannel().IgnoreError();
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
  if (!status.ok() && status.error_message().empty()) {
    return {
        code,
        absl::StrCat(
            address_,
            absl::StatusCode::kUnimplemented == code
                ? " does not serve this call; a server with --role map runs no "
                  "robots, so give the address of a worker or of its proxy"
                : " failed with " + absl::StatusCodeToString(code))};
  }
  if (absl::StatusCode::kUnavailable != code) {
    return {code, status.error_message()};
  }
  if (status.error_message().starts_with("failed to connect")) {
    const std::string fault = shared_->TlsFault(
        absl::StrContains(status.error_message(), "handshake"));
    if (!fault.empty()) {
      return {code, absl::StrCat("cannot reach ", address_, ": ", fault)};
    }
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
