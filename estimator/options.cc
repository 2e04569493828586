#include "estimator/options.h"

#include <array>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "sensors/check_range.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr std::array kFilterNames = {"odometry", "msc-ekf", "msc-s-ekf",
                                     "msc-ikf", "msoc-s-ikf"};

}  // namespace

const char* FilterName(FilterKind kind) {
  return kFilterNames[static_cast<size_t>(kind)];
}

absl::StatusOr<FilterKind> ParseFilterKind(const std::string& name) {
  for (size_t i = 0; i < kFilterNames.size(); ++i) {
    if (name == kFilterNames[i]) return static_cast<FilterKind>(i);
  }
  return absl::InvalidArgumentError(
      absl::StrCat("the filter is \"", name, "\"; need one of ",
                   absl::StrJoin(kFilterNames, ", ")));
}

absl::Status FilterOptions::Validate() const {
  for (const absl::Status& status :
       {CheckRange("kind", static_cast<int>(kind), 0, 4),
        // A shorter window would not span the frames that a start needs.
        CheckRange("max_clones", max_clones, 6, 40),
        CheckRange("max_state_features", max_state_features, 0, 100),
        CheckRange("pixel_sigma", pixel_sigma, 0.01, 20),
        CheckRange("extrinsic_sigma_rad", extrinsic_sigma_rad, 0, 0.2),
        CheckRange("extrinsic_sigma_m", extrinsic_sigma_m, 0, 0.5),
        CheckRange("time_offset_sigma_s", time_offset_sigma_s, 0, 0.1),
        CheckRange("max_remembered_keyframes", max_remembered_keyframes, 8,
                   1e6),
        CheckRange("max_remembered_landmarks", max_remembered_landmarks, 8,
                   1e6)}) {
    PILOTAGE_RETURN_IF_ERROR(status);
  }
  return absl::OkStatus();
}

}  // namespace pilotage
