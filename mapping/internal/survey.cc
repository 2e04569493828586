#include "mapping/internal/survey.h"

#include <cmath>

#include "absl/strings/str_format.h"
#include "formats/trajectory.h"
#include "geometry/rotation.h"

namespace pilotage {
namespace {

// One camera's scale is never off by more, and a survey in feet is.
constexpr double kMostScaleError = 2.5;

struct SurveyMark {
  Eigen::Vector3d in_world;
  Eigen::Vector3d in_site;
  double sigma_m = 0;
};

SurveyMark MarkOf(const DraftKeyframe& keyframe, const PoseFactor& prior) {
  return {keyframe.state.world_from_body * prior.body_from_mark.translation,
          prior.world_from_mark.translation, 1 / prior.weight(0, 0)};
}

}  // namespace

absl::StatusOr<SurveyFit> FitSurvey(const std::vector<bool>& joined,
                                    DraftKeyframes keyframes) {
  std::vector<SurveyMark> marks;
  for (size_t i = 0; i < joined.size(); ++i) {
    for (const PoseFactor& prior : keyframes[i].priors) {
      if (joined[i]) marks.push_back(MarkOf(keyframes[i], prior));
    }
  }
  const auto count = static_cast<double>(marks.size());
  SurveyMark mean{Eigen::Vector3d::Zero(), Eigen::Vector3d::Zero()};
  for (const SurveyMark& mark : marks) {
    mean.in_world += mark.in_world / count;
    mean.in_site += mark.in_site / count;
    mean.sigma_m += mark.sigma_m / count;
  }
  double sine = 0, cosine = 0, spread = 0;
  for (const SurveyMark& mark : marks) {
    const Eigen::Vector3d from = mark.in_world - mean.in_world;
    const Eigen::Vector3d to = mark.in_site - mean.in_site;
    sine += from.cross(to).z();
    cosine += from.head<2>().dot(to.head<2>());
    spread += from.head<2>().squaredNorm();
  }
  // The heading's sigma is about sigma / sqrt(spread); this asks for 0.2 rad.
  if (marks.size() < 2 || std::sqrt(spread) < 5 * mean.sigma_m) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "%d surveyed positions fall in the time that odometry covers; need at "
        "least two, many sigmas apart on the ground, on the IMU's clock",
        marks.size()));
  }
  const Eigen::Quaterniond heading =
      ExpRotation(std::atan2(sine, cosine) * Eigen::Vector3d::UnitZ());
  double scale = std::hypot(sine, cosine) / spread;
  if (!(scale < kMostScaleError && scale > 1 / kMostScaleError)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the surveyed positions are %.2g times as far apart as "
                        "on the recorded path; check that all are in metres, "
                        "in a right-handed frame whose z axis points up",
                        scale));
  }
  // Where the survey cannot tell the scale from 1, the recording knows it
  // better.
  if (std::abs(scale - 1) < 3 * mean.sigma_m / std::sqrt(spread)) scale = 1;
  const Pose site_from_scaled{heading,
                              mean.in_site - heading * (scale * mean.in_world)};
  for (const SurveyMark& mark : marks) {
    const double miss_m =
        (site_from_scaled * (scale * mark.in_world) - mark.in_site).norm();
    // Odometry's shape is never wrong by a fifth of its size.
    if (miss_m >
        0.3 + 5 * mark.sigma_m + 0.2 * scale * std::sqrt(spread / count)) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "a surveyed position lies %.1f m off the recorded path; check that "
          "all are in metres, in a right-handed frame whose z axis points up",
          miss_m));
    }
  }
  return SurveyFit{scale, site_from_scaled};
}

std::vector<Warning> ReviewSurvey(size_t given_positions,
                                  DraftKeyframes keyframes) {
  std::vector<Warning> warnings;
  size_t used = 0;
  for (const DraftKeyframe& keyframe : keyframes) {
    for (const PoseFactor& prior : keyframe.priors) {
      ++used;
      const SurveyMark mark = MarkOf(keyframe, prior);
      const double miss_m = (mark.in_world - mark.in_site).norm();
      if (miss_m < 5 * mark.sigma_m) continue;
      warnings.push_back(
          {"survey_misfit",
           absl::StrFormat("the position surveyed near %s s is %.2f m from the "
                           "map; check it and its sigma",
                           FormatSeconds(keyframe.stamp_ns()), miss_m)});
    }
  }
  if (used >= given_positions) return warnings;
  warnings.push_back(
      {"survey_unused",
       absl::StrFormat("%d of the %d surveyed positions fall outside the time "
                       "that odometry covers, or in one that the clock passed "
                       "twice, and were not used",
                       given_positions - used, given_positions)});
  return warnings;
}

}  // namespace pilotage
