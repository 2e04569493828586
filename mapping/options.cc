#include "mapping/options.h"

#include "absl/strings/str_cat.h"
#include "geometry/rotation.h"

namespace pilotage {

absl::Status PoseAccuracy::Validate() const {
  // Poses that are farther off than these limits cannot guide the matching.
  if (!(sigma_m >= 1e-6 && sigma_m <= 10)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the position sigma is ", sigma_m, " m; need from 0.000001 to 10"));
  }
  const double degrees = sigma_rad / kRadiansPerDegree;
  if (!(degrees >= 1e-5 && degrees <= 30.001)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the rotation sigma is ", degrees,
                     " degrees; need from 0.00001 to 30"));
  }
  if (!(common_share >= 0 && common_share <= 1)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the common share of the poses' variance is ",
                     common_share, "; need from 0 to 1"));
  }
  return absl::OkStatus();
}

absl::Status BuildOptions::Validate() const {
  if (poses.empty()) return absl::OkStatus();
  if (!survey.empty()) {
    return absl::InvalidArgumentError(
        "poses and surveyed positions both fix the map's frame; give only one");
  }
  return pose_accuracy.Validate();
}

}  // namespace pilotage
