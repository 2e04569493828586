// A stream of bytes as messages, in either direction.
#pragma once

#include <functional>
#include <string>

#include "absl/status/status.h"
#include "mapsearch/map_repository.h"

namespace pilotage {

// Cuts a stream into chunks of 1 MiB. `send` says whether the other side is
// still there; if not, the result is Cancelled.
absl::Status SendInChunks(const ByteProducer& bytes,
                          const std::function<bool(std::string chunk)>& send);

}  // namespace pilotage
