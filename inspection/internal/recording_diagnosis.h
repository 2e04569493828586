// Plays a recording through the tracker and the diagnosis, on a steady time.
#pragma once

#include "absl/status/status.h"
#include "formats/recording.h"
#include "inspection/check.h"

namespace pilotage {

// Adds what the sensors' data show to the report.
absl::Status DiagnoseRecording(Recording& recording,
                               const CheckProgress& on_progress,
                               CheckReport& report);

}  // namespace pilotage
