// What a frame from outside must satisfy. Its limits bound the work of a frame.
#pragma once

#include "absl/status/status.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

absl::Status CheckFrame(const Frame& frame, const Rig& rig);

}  // namespace pilotage
