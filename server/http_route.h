// What a page on the server's HTTP port is made of.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/access.h"

namespace pilotage {

struct HttpRequest {
  std::map<std::string, std::string> query;
  Grant grant;  // The handler must keep to its maps.
};

struct HttpReply {
  std::string content_type;
  std::string body;
};

// Answers GET on one exact path, from many threads. The token comes as a bearer
// token, or as the password that a browser asks for.
struct HttpRoute {
  std::string path;
  std::optional<Role> needs = Role::kAdmin;  // Empty for a probe.
  // A failure becomes the nearest HTTP status, with its message as text.
  std::function<absl::StatusOr<HttpReply>(const HttpRequest&)> handler;
};

}  // namespace pilotage
