// The HTTP port, behind the same access control as gRPC.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/access.h"
#include "server/http_route.h"
#include "server/internal/server_identity.h"
#include "server/options.h"

namespace pilotage {

class HttpServer {
 public:
  // `access`, `identity` (null without TLS) and all that the routes use must
  // outlive the server.
  static absl::StatusOr<std::unique_ptr<HttpServer>> Start(
      const ServerOptions& options, const AccessControl& access,
      const ServerIdentity* identity, std::vector<HttpRoute> routes);
  ~HttpServer();

  // Such as "http://127.0.0.1:7480".
  const std::string& url() const;

 private:
  class Impl;
  explicit HttpServer(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

}  // namespace pilotage
