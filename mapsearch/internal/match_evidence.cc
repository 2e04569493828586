#include "mapsearch/internal/match_evidence.h"

#include <Eigen/LU>
#include <cmath>

#include "vision/descriptor.h"
#include "vision/extraction.h"

namespace pilotage {
namespace {

// The axis of a keypoint's patch: how its bearing moves over one unit of its
// scale, in the direction of its angle.
std::optional<Eigen::Vector3d> PatchAxis(const Camera& camera,
                                         const Keypoint& keypoint,
                                         const Eigen::Vector3d& bearing) {
  Eigen::Matrix<double, 2, 3> d_pixel;
  if (!camera.Project(bearing, &d_pixel)) return {};
  const Eigen::Vector2d along(std::cos(keypoint.angle_rad),
                              std::sin(keypoint.angle_rad));
  return (d_pixel.transpose() *
          ((d_pixel * d_pixel.transpose()).inverse() * along))
             .normalized() *
         keypoint.scale * camera.RadiansPerPixel();
}

}  // namespace

std::optional<MatchEvidence> EvidenceOf(MapReader& reader,
                                        const MapQuery& query,
                                        const Pose& map_from_cam,
                                        const Correspondence& correspondence) {
  const LoadedKeyframe* keyframe = reader.keyframe(correspondence.keyframe);
  const Keypoint& seen = query.features.keypoints[correspondence.keypoint];
  const auto bearing = query.camera.Unproject({seen.x, seen.y});
  if (keyframe == nullptr || !bearing) return {};
  const ObservedLandmark& landmark =
      keyframe->landmarks[correspondence.feature];
  const auto axis = PatchAxis(query.camera, seen, *bearing);
  const auto mapped_axis = PatchAxis(
      keyframe->camera, keyframe->features.keypoints[correspondence.feature],
      landmark.bearing_in_cam);
  if (!axis || !mapped_axis) return {};
  const Pose& map_from_keyframe = keyframe->pose.map_from_cam;
  const Eigen::Vector3d offset = landmark.offset.cast<double>();
  const Eigen::Vector3d point = map_from_keyframe.translation + offset;
  const double magnification =
      offset.norm() / (point - map_from_cam.translation).norm();
  const Eigen::Vector3d expected =
      magnification * (map_from_cam.rotation.conjugate() *
                       (map_from_keyframe.rotation * *mapped_axis));
  const Vector6d own = keyframe->pose.own_covariance.diagonal();
  const double mapped_variance = std::pow(landmark.link.bearing_sigma_rad, 2) +
                                 own.tail<3>().mean() +
                                 own.head<3>().mean() / offset.squaredNorm();
  return MatchEvidence{
      .point_in_map = point,
      .bearing_in_cam = *bearing,
      .sigma_rad =
          std::hypot(KeypointSigmaPx(seen) * query.camera.RadiansPerPixel(),
                     magnification * std::sqrt(mapped_variance)),
      .keyframe_in_map = map_from_keyframe.translation,
      .range_sigma_m = landmark.range_sigma_m,
      .descriptor_distance =
          static_cast<double>(DescriptorDistance(
              DescriptorAt(query.features, correspondence.keypoint),
              DescriptorAt(keyframe->features, correspondence.feature))) /
          MaxMatchDistance(),
      .turn_rad =
          std::atan2(bearing->dot(expected.cross(*axis)), expected.dot(*axis)),
      .growth_octaves = std::log2(axis->norm() / expected.norm())};
}

}  // namespace pilotage
