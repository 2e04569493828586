// Reduces a camera's 16-bit images to 8 bits in their order, with one ToneMap.
#pragma once

#include <memory>

#include "formats/internal/container.h"

namespace pilotage {

// Other images pass as they are, still encoded.
std::unique_ptr<ShotStream> WithSteadyTone(std::unique_ptr<ShotStream> shots);

}  // namespace pilotage
