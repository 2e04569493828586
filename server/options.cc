#include "server/options.h"

#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"
#include "transport/credentials.h"

namespace pilotage {
namespace {

absl::Status CheckSetting(const char* flag, double value, double least,
                          double most) {
  if (value >= least && value <= most) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      flag, " is ", value, "; need a value from ", least, " to ", most));
}

absl::Status CheckRoleSettings(const ServerOptions& options) {
  const bool has_map_server = !options.map_server.address.empty();
  if (options.role == ServerRole::kSession) {
    if (has_map_server && options.store.empty()) {
      return options.map_server.Validate();
    }
    return absl::InvalidArgumentError(
        "--role session needs --map-server HOST:PORT, and has no --store");
  }
  if (has_map_server) {
    return absl::InvalidArgumentError("--map-server is for --role session");
  }
  if (options.store.empty()) {
    return absl::InvalidArgumentError("say where the maps are: --store DIR");
  }
  return absl::OkStatus();
}

absl::Status CheckExposure(const ServerOptions& options,
                           const std::string& address) {
  PILOTAGE_RETURN_IF_ERROR(SplitAddress(address).status());
  if (IsLoopback(address) || options.insecure ||
      (!options.tls_cert_file.empty() && !options.tokens_file.empty())) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(absl::StrCat(
      address,
      " can be reached from other machines, so it needs --tls-cert, --tls-key "
      "and --tokens (`pilotage credentials DIR` makes them), or --insecure"));
}

}  // namespace

absl::StatusOr<ServerRole> ParseServerRole(const std::string& name) {
  if (name == "all") return ServerRole::kAll;
  if (name == "map") return ServerRole::kMap;
  if (name == "session") return ServerRole::kSession;
  return absl::InvalidArgumentError(
      absl::StrCat("--role is \"", name, "\"; need all, map or session"));
}

absl::Status SessionLimits::Validate() const {
  PILOTAGE_RETURN_IF_ERROR(
      CheckSetting("--max-sessions", max_sessions, 1, 100'000));
  PILOTAGE_RETURN_IF_ERROR(
      CheckSetting("--max-rate", max_requests_per_s, 1, 1e9));
  PILOTAGE_RETURN_IF_ERROR(
      CheckSetting("--idle-timeout", idle_timeout_s, 0.1, 86'400));
  PILOTAGE_RETURN_IF_ERROR(
      CheckSetting("--stuck-after", stuck_after_s, 0.1, 86'400));
  return CheckSetting("--max-lag", max_lag_s, 0, 60);
}

absl::Status ServerOptions::Validate() const {
  PILOTAGE_RETURN_IF_ERROR(CheckRoleSettings(*this));
  PILOTAGE_RETURN_IF_ERROR(limits.Validate());
  PILOTAGE_RETURN_IF_ERROR(CheckSetting("--threads", threads, 0, 1024));
  PILOTAGE_RETURN_IF_ERROR(
      CheckSetting("--drain-delay", drain_delay_s, 0, 3600));
  if (tls_cert_file.empty() != tls_key_file.empty() ||
      (tls_cert_file.empty() && !client_ca_file.empty())) {
    return absl::InvalidArgumentError(
        "--tls-cert and --tls-key go together, and --client-ca needs them");
  }
  PILOTAGE_RETURN_IF_ERROR(CheckExposure(*this, listen));
  if (http.empty() || http == "off") return absl::OkStatus();
  return CheckExposure(*this, http);
}

}  // namespace pilotage
