// How the gRPC port is set up: TLS, limits, health and reflection.
#pragma once

#include "absl/status/status.h"
#include "server/access.h"
#include "server/options.h"

namespace grpc {
class ServerBuilder;
}

namespace pilotage {

// `port` is set when the server is built, to 0 if it cannot listen. `access`
// must outlive the server.
absl::Status ConfigureListener(grpc::ServerBuilder& builder,
                               const ServerOptions& options,
                               const AccessControl& access, int* port);

// gRPC reads its plugins when a builder is made, so call this before.
void EnableHealthAndReflection();

}  // namespace pilotage
