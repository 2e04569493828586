// How the gRPC port is set up: TLS, limits, health and reflection.
#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "server/access.h"
#include "server/internal/server_identity.h"
#include "server/options.h"

namespace grpc {
class ServerBuilder;
class ServerCredentials;
}  // namespace grpc

namespace pilotage {

// `port` is set when the server is built, to 0 if it cannot listen. `access`
// and `identity`, which is null without TLS, must outlive the server, and so
// must the result.
absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> ConfigureListener(
    grpc::ServerBuilder& builder, const ServerOptions& options,
    const AccessControl& access, const ServerIdentity* identity, int* port);

// gRPC reads its plugins when a builder is made, so call this before.
void EnableHealthAndReflection();

}  // namespace pilotage
