#include "mapping/internal/uncertainty.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "mapping/internal/error_modes.h"
#include "mapping/internal/pose_errors.h"
#include "mapping/internal/statistics.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Columns of an inherited error: the map-wide blocks, then samples of the rest.
constexpr int kMapWideColumns = 6 * kMapWideBlocks;
constexpr int kInheritedSamples = 128;

double UsualRange(const Scene& scene) {
  std::vector<double> ranges;
  for (const SceneTrack& track : scene.tracks) {
    const SceneKeyframe& keyframe = scene.keyframes[track.corners[0].keyframe];
    ranges.push_back(
        (track.point_in_world - keyframe.state.world_from_body.translation)
            .norm());
  }
  return std::clamp(MedianOf(std::move(ranges)), 1.0, 100.0);
}

Eigen::Vector3d CameraArm(const SceneKeyframe& keyframe) {
  return keyframe.state.world_from_body.rotation *
         keyframe.camera.imu_from_cam.translation;
}

// Images fix a map's shape; only the given poses say where it stands and how it
// is turned. N independent poses would fix that N times better than one. These
// six columns add the share of that one pose's variance which is common to all.
RowMatrix CommonError(std::span<const KeyframePose> keyframes,
                      const PoseAccuracy& given) {
  const auto count = static_cast<double>(keyframes.size());
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  for (const KeyframePose& keyframe : keyframes) {
    centre += keyframe.map_from_cam.translation / count;
  }
  RowMatrix motions(6 * std::ssize(keyframes), 6);
  for (Eigen::Index i = 0; i < std::ssize(keyframes); ++i) {
    const Eigen::Vector3d offset =
        keyframes[i].map_from_cam.translation - centre;
    motions.middleRows<6>(6 * i) = ShiftError(offset);
  }
  const Eigen::MatrixXd weighted =
      LeverWeights(std::ssize(keyframes), given.sigma_m / given.sigma_rad)
          .asDiagonal() *
      motions / given.sigma_m;
  const Eigen::MatrixXd information = weighted.transpose() * weighted / count;
  return std::sqrt(given.common_share) *
         motions.lazyProduct(Whitening(information).transpose());
}

// The errors of the fixed keyframes' bodies, as their map states them.
RowMatrix FixedErrors(const Scene& scene, const MapData& map) {
  RowMatrix errors = RowMatrix::Zero(6 * std::ssize(scene.keyframes),
                                     kMapWideColumns + kInheritedSamples);
  unsigned seed = 100;
  const auto draw = [&]() -> Eigen::MatrixXd {
    return GaussianMatrix(6, kInheritedSamples, ++seed) /
           std::sqrt(kInheritedSamples);
  };
  std::map<uint32_t, Eigen::MatrixXd> draws;
  for (Eigen::Index i = 0; scene.keyframes[i].state.fixed; ++i) {
    const KeyframePose& stated = map.keyframes[i].pose;
    const Matrix6d to_body = ShiftError(-CameraArm(scene.keyframes[i]));
    auto samples = errors.block<6, kInheritedSamples>(6 * i, kMapWideColumns);
    const Matrix6d own =
        to_body * Matrix6d(SquareRoot(stated.own_covariance +
                                      PoseCovariance(1e-7, 1e-7)));
    samples = own.lazyProduct(draw());
    for (const SharedError& modes : stated.shared) {
      const Matrix6d loading = to_body * modes.loading;
      if (modes.id < kMapWideBlocks) {
        errors.block<6, 6>(6 * i, 6 * Eigen::Index{modes.id}) = loading;
        continue;
      }
      if (!draws.contains(modes.id)) draws[modes.id] = draw();
      samples += loading.lazyProduct(draws[modes.id]);
    }
  }
  return errors;
}

// From the bodies of all keyframes to the cameras of the chosen ones.
RowMatrix CameraRows(const Scene& scene, std::span<const Eigen::Index> chosen,
                     const RowMatrix& bodies) {
  RowMatrix cameras(6 * std::ssize(chosen), bodies.cols());
  for (Eigen::Index i = 0; i < std::ssize(chosen); ++i) {
    cameras.middleRows<6>(6 * i) =
        ShiftError(CameraArm(scene.keyframes[chosen[i]]))
            .lazyProduct(bodies.middleRows<6>(6 * chosen[i]));
  }
  return cameras;
}

void AppendColumns(const RowMatrix& columns, RowMatrix& factor) {
  factor.conservativeResize(Eigen::NoChange, factor.cols() + columns.cols());
  factor.rightCols(columns.cols()) = columns;
}

uint32_t FirstUnusedBlockId(const MapData& map) {
  uint32_t id = kMapWideBlocks;
  for (const Keyframe& keyframe : map.keyframes) {
    for (const SharedError& modes : keyframe.pose.shared) {
      id = std::max(id, modes.id + 1);
    }
  }
  return id;
}

}  // namespace

absl::Status AssignUncertainty(const Scene& scene,
                               const std::vector<bool>& stored,
                               const PoseAccuracy* given, MapData& map) {
  std::vector<Eigen::Index> chosen;
  for (Eigen::Index i = 0; i < std::ssize(stored); ++i) {
    if (stored[i] && !scene.keyframes[i].state.fixed) chosen.push_back(i);
  }
  if (chosen.empty()) return absl::OkStatus();
  const std::span<Keyframe> added =
      std::span(map.keyframes).last(chosen.size());
  std::vector<KeyframePose> poses;
  for (const Keyframe& keyframe : added) poses.push_back(keyframe.pose);

  PILOTAGE_ASSIGN_OR_RETURN(const PoseErrors errors,
                            PoseErrors::Of(MakeBundle(scene)));
  ErrorModeOptions options{.lever_m = UsualRange(scene)};
  RowMatrix factor = CameraRows(scene, chosen, errors.Factor(options.lever_m));
  if (given != nullptr) {
    AppendColumns(CommonError(poses, *given), factor);
  }
  if (scene.keyframes[0].state.fixed) {
    const RowMatrix inherited =
        CameraRows(scene, chosen, errors.Follow(FixedErrors(scene, map)));
    for (Eigen::Index i = 0; i < std::ssize(poses); ++i) {
      for (uint32_t id = 0; id < kMapWideBlocks; ++id) {
        poses[i].shared.push_back(
            {id, inherited.block<6, 6>(6 * i, 6 * Eigen::Index{id})});
      }
    }
    AppendColumns(inherited.rightCols(kInheritedSamples), factor);
    options.first_id = FirstUnusedBlockId(map);
    options.blocks_for_all = 1;
  }
  AssignErrorModes(std::move(factor), options, poses);
  for (size_t i = 0; i < added.size(); ++i) added[i].pose = std::move(poses[i]);
  return absl::OkStatus();
}

}  // namespace pilotage
