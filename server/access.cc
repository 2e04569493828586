#include "server/access.h"

#include <grpcpp/server_context.h>

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "sensors/status_macros.h"

namespace pilotage {

bool Grant::AllowsMap(const std::string& map) const {
  return maps.empty() || std::find(maps.begin(), maps.end(), map) != maps.end();
}

absl::Status Grant::CheckMap(const std::string& map) const {
  if (AllowsMap(map)) return absl::OkStatus();
  return absl::PermissionDeniedError(
      absl::StrCat("token \"", name, "\" may not use map \"", map,
                   "\"; it is limited to ", absl::StrJoin(maps, ", ")));
}

absl::StatusOr<Grant> AccessControl::Check(const grpc::ServerContextBase& call,
                                           Role needed) const {
  return CheckToken(BearerToken(call), needed);
}

absl::Status AccessControl::Check(const grpc::ServerContextBase& call,
                                  Role needed, const std::string& map) const {
  PILOTAGE_ASSIGN_OR_RETURN(const Grant grant, Check(call, needed));
  return grant.CheckMap(map);
}

absl::StatusOr<Grant> OpenAccess::CheckToken(const std::string& /*token*/,
                                             Role /*needed*/) const {
  return Grant{};
}

std::string BearerToken(const grpc::ServerContextBase& call) {
  const auto& headers = call.client_metadata();
  const auto header = headers.find("authorization");
  if (header == headers.end()) return "";
  const absl::string_view value(header->second.data(), header->second.size());
  constexpr absl::string_view kScheme = "Bearer ";
  if (!absl::StartsWithIgnoreCase(value, kScheme)) return "";
  return std::string(value.substr(kScheme.size()));
}

const char* RoleName(Role role) {
  switch (role) {
    case Role::kRobot:
      return "robot";
    case Role::kWorker:
      return "worker";
    case Role::kAdmin:
      return "admin";
  }
  return "unknown";
}

absl::StatusOr<Role> ParseRole(const std::string& name) {
  for (const Role role : {Role::kRobot, Role::kWorker, Role::kAdmin}) {
    if (name == RoleName(role)) return role;
  }
  return absl::InvalidArgumentError(
      absl::StrCat("the role is \"", name, "\"; need robot, worker or admin"));
}

}  // namespace pilotage
