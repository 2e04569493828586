#include "formats/internal/bag/bag.h"

namespace pilotage {

bool IsBag(const std::filesystem::path&) { return false; }

absl::StatusOr<std::unique_ptr<Container>> OpenBag(const std::filesystem::path&,
                                                   FaultLog&) {
  return absl::UnimplementedError("bags cannot be read yet");
}

}  // namespace pilotage
