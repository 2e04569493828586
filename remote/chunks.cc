#include "remote/chunks.h"

#include <utility>

#include "sensors/status_macros.h"

namespace pilotage {

absl::Status SendInChunks(const ByteProducer& bytes,
                          const std::function<bool(std::string chunk)>& send) {
  constexpr size_t kChunkBytes = 1 << 20;
  std::string chunk;
  const auto flush = [&] {
    return send(std::exchange(chunk, {}))
               ? absl::OkStatus()
               : absl::CancelledError("the other side has ended the call");
  };
  PILOTAGE_RETURN_IF_ERROR(bytes([&](std::string_view piece) {
    while (chunk.size() + piece.size() > kChunkBytes) {
      const size_t room = kChunkBytes - chunk.size();
      chunk.append(piece.substr(0, room));
      piece.remove_prefix(room);
      PILOTAGE_RETURN_IF_ERROR(flush());
    }
    chunk.append(piece);
    return absl::OkStatus();
  }));
  return flush();
}

}  // namespace pilotage
