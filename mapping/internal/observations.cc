#include "mapping/internal/observations.h"

#include <cmath>
#include <vector>

#include "geometry/rotation.h"
#include "mapping/internal/keyframe_selection.h"

namespace pilotage {
namespace {

// Detected corners have heavier tails than a Gaussian.
constexpr double kCornerGateSigmas = 4;

// A point this close to a camera comes from rays that cross by chance.
constexpr double kNearestPointM = 0.1;

}  // namespace

double PoseSlack::BearingSigma(const DraftKeyframe& keyframe) const {
  return std::hypot(radians, metres * kStepParallaxRad / keyframe.step_m);
}

double Observations::BearingSigma(CornerId id) const {
  const KeyframeCorner& seen = corner(id);
  return seen.aligned_sigma_rad > 0
             ? errors_.aligned_scale * seen.aligned_sigma_rad
             : errors_.detected_scale * seen.sigma_rad;
}

std::optional<RangeFactor> Observations::Range(CornerId id) const {
  const KeyframeCorner& seen = corner(id);
  if (seen.inverse_range_sigma == 0) return {};
  return RangeFactor{keyframes_[id.keyframe].camera.imu_from_cam.translation,
                     seen.inverse_range, seen.inverse_range_sigma};
}

double Observations::BearingSigma(CornerId id, const PoseSlack& slack) const {
  const double corner_rad = BearingSigma(id);
  const double pose_rad = slack.BearingSigma(keyframes_[id.keyframe]);
  return std::sqrt(corner_rad * corner_rad + pose_rad * pose_rad);
}

bool Observations::Fits(CornerId id, const Eigen::Vector3d& point_in_world,
                        const PoseSlack& slack) const {
  const Eigen::Vector3d point_in_cam =
      keyframes_[id.keyframe].WorldFromCam().Inverse() * point_in_world;
  const double range_m = point_in_cam.norm();
  if (!(range_m > kNearestPointM) ||
      (point_in_cam / range_m - corner(id).bearing_in_cam).norm() >
          kCornerGateSigmas * BearingSigma(id, slack)) {
    return false;
  }
  const std::optional<RangeFactor> range = Range(id);
  return !range || std::abs(range->inverse_range - 1 / range_m) <
                       kCornerGateSigmas *
                           (range->sigma + slack.metres / (range_m * range_m));
}

// A range counts as the ray of a camera one metre to the side.
std::optional<Triangulation> Observations::FitPoint(
    std::span<const CornerId> corners, const PoseSlack& slack) const {
  std::vector<Ray> rays;
  rays.reserve(2 * corners.size());
  for (const CornerId id : corners) {
    const Pose world_from_cam = keyframes_[id.keyframe].WorldFromCam();
    const Eigen::Vector3d direction =
        world_from_cam.rotation * corner(id).bearing_in_cam;
    rays.push_back(
        {world_from_cam.translation, direction, BearingSigma(id, slack)});
    const std::optional<RangeFactor> range = Range(id);
    if (!range) continue;
    const double rho = range->inverse_range;
    const Eigen::Vector3d side = TangentBasis(direction).row(0);
    rays.push_back(
        {world_from_cam.translation + side,
         (direction - rho * side).normalized(),
         std::hypot(range->sigma / (1 + rho * rho), rays.back().sigma_rad)});
  }
  return Triangulate(rays);
}

double Observations::BearingError(CornerId id,
                                  const Eigen::Vector3d& point_in_world) const {
  const Eigen::Vector3d point_in_cam =
      keyframes_[id.keyframe].WorldFromCam().Inverse() * point_in_world;
  return (point_in_cam.normalized() - corner(id).bearing_in_cam).norm();
}

}  // namespace pilotage
