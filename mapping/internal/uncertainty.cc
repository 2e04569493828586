#include "mapping/internal/uncertainty.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "mapping/internal/error_modes.h"
#include "mapping/internal/statistics.h"

namespace pilotage {
namespace {

// Columns of an inherited error: the map-wide blocks, then samples of the rest.
constexpr int kMapWideColumns = 6 * kMapWideBlocks;
constexpr int kInheritedSamples = 128;

double UsualRange(const Bundle& bundle) {
  std::vector<double> ranges;
  for (const Bundle::Point& point : bundle.points) {
    const Pose& world_from_body =
        bundle.states[point.views[0].state].world_from_body;
    ranges.push_back((point.in_world - world_from_body.translation).norm());
  }
  return std::clamp(MedianOf(std::move(ranges)), 1.0, 100.0);
}

Eigen::Vector3d CameraArm(const Bundle::State& state,
                          const Keyframe& keyframe) {
  return state.world_from_body.rotation * keyframe.imu_from_cam.translation;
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
RowMatrix FixedErrors(const Bundle& bundle, const MapData& map) {
  RowMatrix errors = RowMatrix::Zero(6 * std::ssize(bundle.states),
                                     kMapWideColumns + kInheritedSamples);
  unsigned seed = 100;
  const auto draw = [&]() -> Eigen::MatrixXd {
    return GaussianMatrix(6, kInheritedSamples, ++seed) /
           std::sqrt(kInheritedSamples);
  };
  std::map<uint32_t, Eigen::MatrixXd> draws;
  for (Eigen::Index i = 0; bundle.states[i].fixed; ++i) {
    const KeyframePose& stated = map.keyframes[i].pose;
    const Matrix6d to_body =
        ShiftError(-CameraArm(bundle.states[i], map.keyframes[i]));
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
RowMatrix CameraRows(const Bundle& bundle, std::span<const Eigen::Index> chosen,
                     std::span<const Keyframe> added, const RowMatrix& bodies) {
  RowMatrix cameras(6 * std::ssize(chosen), bodies.cols());
  for (Eigen::Index i = 0; i < std::ssize(chosen); ++i) {
    cameras.middleRows<6>(6 * i) =
        ShiftError(CameraArm(bundle.states[chosen[i]], added[i]))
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

void AssignUncertainty(const Bundle& bundle, const PoseErrors& errors,
                       const std::vector<bool>& stored,
                       const PoseAccuracy* given, MapData& map) {
  std::vector<Eigen::Index> chosen;
  for (Eigen::Index i = 0; i < std::ssize(bundle.states); ++i) {
    if (stored[i] && !bundle.states[i].fixed) chosen.push_back(i);
  }
  if (chosen.empty()) return;
  const std::span<Keyframe> added =
      std::span(map.keyframes).last(chosen.size());
  std::vector<KeyframePose> poses;
  for (const Keyframe& keyframe : added) poses.push_back(keyframe.pose);

  ErrorModeOptions options{.lever_m = UsualRange(bundle)};
  RowMatrix factor =
      CameraRows(bundle, chosen, added, errors.Factor(options.lever_m));
  if (given != nullptr) {
    AppendColumns(CommonError(poses, *given), factor);
  }
  if (bundle.states[0].fixed) {
    const RowMatrix inherited = CameraRows(
        bundle, chosen, added, errors.Follow(FixedErrors(bundle, map)));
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
}

}  // namespace pilotage
