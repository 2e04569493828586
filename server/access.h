// Who may do what. Every RPC and page starts by asking.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace grpc {
class ServerContextBase;
}

namespace pilotage {

// Each role may do all that the ones before it may.
enum class Role {
  kRobot,   // Runs sessions, and looks up and queries maps.
  kWorker,  // Also reports its robots to the map server.
  kAdmin,   // Also changes and downloads maps, and sees and drops robots.
};

// What one token allows.
struct Grant {
  std::string name;  // The token's, for logs.
  Role role = Role::kAdmin;
  std::vector<std::string> maps;  // Empty for all maps.

  bool AllowsMap(const std::string& map) const;
  // PermissionDenied, naming the token and the map, unless AllowsMap.
  absl::Status CheckMap(const std::string& map) const;
};

// Safe to call from many threads. Fails with Unauthenticated or
// PermissionDenied, or with Unavailable while it cannot tell.
class AccessControl {
 public:
  virtual ~AccessControl() = default;

  virtual absl::StatusOr<Grant> CheckToken(const std::string& token,
                                           Role needed) const = 0;

  // Why it cannot tell at present, if so.
  virtual absl::Status Health() const { return absl::OkStatus(); }

  // Checks the token of a call. Listings must then be filtered by the grant.
  absl::StatusOr<Grant> Check(const grpc::ServerContextBase& call,
                              Role needed) const;

  // The same, for a call about one map.
  absl::Status Check(const grpc::ServerContextBase& call, Role needed,
                     const std::string& map) const;
};

// For a server without tokens: everyone is an administrator.
class OpenAccess final : public AccessControl {
 public:
  absl::StatusOr<Grant> CheckToken(const std::string& token,
                                   Role needed) const override;
};

// The token in a call's "authorization: Bearer TOKEN" header, or "".
std::string BearerToken(const grpc::ServerContextBase& call);

// "robot", "worker" or "admin".
const char* RoleName(Role role);
absl::StatusOr<Role> ParseRole(const std::string& name);

}  // namespace pilotage
