// Finds why TLS failed, which gRPC does not say.
#pragma once

#include <string>

#include "transport/connection.h"

namespace pilotage {

// Each gives the fault and its cure, or nothing.
std::string DiagnoseOwnCertificate(const ConnectionOptions& options);

// Begins a handshake of its own, and sends neither token nor certificate. It
// waits at most a second for each step.
std::string DiagnoseServerCertificate(const ConnectionOptions& options);

}  // namespace pilotage
