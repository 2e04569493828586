// Parses a robot's request without letting it take unbounded memory.
#pragma once

#include <grpcpp/support/byte_buffer.h>

#include "absl/status/status.h"
#include "pilotage/v1/session.pb.h"

namespace pilotage {

// A packed array counts as one field.
inline constexpr int kMaxRequestFields = 200'000;

// Empties `bytes`.
absl::Status ParseRequest(grpc::ByteBuffer& bytes, v1::SessionRequest& request);

}  // namespace pilotage
