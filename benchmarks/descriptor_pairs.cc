#include "benchmarks/descriptor_pairs.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <memory>

#include "benchmarks/recorded_run.h"
#include "evaluation/rendering/renderer.h"
#include "evaluation/rendering/site.h"
#include "evaluation/simulation/rigs.h"
#include "formats/trajectory.h"
#include "geometry/rotation.h"
#include "geometry/triangulation.h"
#include "sensors/status_macros.h"
#include "vision/alignment.h"

namespace pilotage {
namespace {

using InverseRanges = std::vector<std::optional<double>>;

InverseRanges StereoInverseRanges(const Rig& rig, const Frame& frame,
                                  std::span<const Keypoint> keypoints) {
  const auto pixels =
      MatchStereo(rig, frame.images[0], frame.images[1], keypoints);
  InverseRanges ranges(keypoints.size());
  for (size_t i = 0; i < keypoints.size(); ++i) {
    if (!pixels[i]) continue;
    const Eigen::Vector2d seen[] = {{keypoints[i].x, keypoints[i].y},
                                    *pixels[i]};
    Ray rays[2];
    for (int k = 0; k < 2; ++k) {
      const RigCamera& camera = rig.cameras[k];
      rays[k] = {
          camera.imu_from_cam.translation,
          camera.imu_from_cam.rotation * *camera.model.Unproject(seen[k])};
    }
    if (const auto point = Triangulate(rays)) ranges[i] = point->inverse_range;
  }
  return ranges;
}

// Frames `step` apart, between two times after the first.
absl::StatusOr<std::vector<PosedView>> RecordedViews(
    const std::filesystem::path& recording, double from_s, double to_s,
    size_t step) {
  PILOTAGE_ASSIGN_OR_RETURN(const RecordedRun run, LoadRecordedRun(recording));
  PILOTAGE_ASSIGN_OR_RETURN(const auto truth,
                            ReadTrajectory(recording / "truth.tum"));
  std::vector<PosedView> views;
  for (size_t i = 0; i < run.frames.size(); i += step) {
    const Frame& frame = run.frames[i];
    const double time_s = ToSeconds(frame.time_ns - run.frames[0].time_ns);
    const auto pose =
        std::partition_point(truth.begin(), truth.end(), [&](const auto& row) {
          return row.time_ns < frame.time_ns - ToNanoseconds(0.002);
        });
    if (time_s < from_s || time_s > to_s || pose == truth.end()) continue;
    const RigCamera& camera = run.rig.cameras[0];
    views.push_back(
        {frame.images[0], camera.model, pose->pose * camera.imu_from_cam,
         [rig = run.rig, frame](std::span<const Keypoint> keypoints) {
           return StereoInverseRanges(rig, frame, keypoints);
         }});
  }
  return views;
}

Pose LookAt(const Eigen::Vector3d& from, const Eigen::Vector3d& target) {
  Eigen::Matrix3d axes;
  axes.col(2) = (target - from).normalized();
  axes.col(0) = axes.col(2).cross(Eigen::Vector3d::UnitZ()).normalized();
  axes.col(1) = axes.col(2).cross(axes.col(0));
  return {Eigen::Quaterniond(axes), from};
}

PosedView RenderedView(const std::shared_ptr<const Site>& site,
                       const Camera& camera, const Pose& site_from_cam,
                       const Lighting& lighting, uint64_t noise_seed) {
  const auto inverse_ranges = [=](std::span<const Keypoint> keypoints) {
    InverseRanges ranges(keypoints.size());
    for (size_t i = 0; i < keypoints.size(); ++i) {
      const auto bearing = camera.Unproject({keypoints[i].x, keypoints[i].y});
      if (!bearing) continue;
      const Eigen::Vector3d& origin = site_from_cam.translation;
      if (const auto hit =
              site->Cast(origin, site_from_cam.rotation * *bearing)) {
        ranges[i] = 1 / (*hit - origin).norm();
      }
    }
    return ranges;
  };
  return {Renderer(camera).Render(*site, site_from_cam, lighting, noise_seed),
          camera, site_from_cam, inverse_ranges};
}

// A spot in the aisle, and the surface that it looks at, half sideways.
struct Outlook {
  Eigen::Vector3d from, target, orbited;
};

// Empty where the spot 30 degrees round the target is not free.
std::optional<Outlook> FindOutlook(const Site& site, double laps, double side) {
  const Pose aisle = site.Aisle(laps);
  const Eigen::Vector3d from = aisle * Eigen::Vector3d(0, 0, 1.2);
  const auto target =
      site.Cast(from, aisle.rotation * Eigen::Vector3d(0.6, 0.8 * side, 0));
  if (!target) return std::nullopt;
  const Eigen::Vector3d orbited =
      *target +
      ExpRotation({0, 0, side * 30 * kRadiansPerDegree}) * (from - *target);
  const auto obstacle = site.Cast(from, (orbited - from).normalized());
  if (obstacle && (*obstacle - from).norm() < (orbited - from).norm() + 0.3) {
    return std::nullopt;
  }
  return Outlook{from, *target, orbited};
}

}  // namespace

absl::StatusOr<ViewPairs> SeparateFlightPairs(
    const std::filesystem::path& recordings) {
  // A pixel of disparity; and the two flights' truths differ by about 2 pixels.
  ViewPairs set = {.title = "Another flight (real)",
                   .inverse_range_error = 0.02,
                   .max_error_px = 5,
                   .max_error_m = 1};
  PILOTAGE_ASSIGN_OR_RETURN(
      set.keyframes, RecordedViews(recordings / "hall-stereo", 0, 0.9, 4));
  PILOTAGE_ASSIGN_OR_RETURN(
      set.queries, RecordedViews(recordings / "hall-flight", 5, 10, 9));
  for (int keyframe = 0; keyframe < std::ssize(set.keyframes); ++keyframe) {
    for (int query = 0; query < std::ssize(set.queries); ++query) {
      set.pairs.emplace_back(keyframe, query);
    }
  }
  return set;
}

std::vector<ViewPairs> RenderedPairs(int places) {
  const auto site = std::make_shared<const Site>(SiteOptions{.loop_m = 80});
  const Camera camera = ForwardRig().cameras[0].model;
  const Camera fisheye = {.width = 640,
                          .height = 640,
                          .fx = 260,
                          .fy = 260,
                          .cx = 319.5,
                          .cy = 319.5,
                          .distortion = Distortion::kEquidistant};
  const Lighting dusk = {.exposure = 0.4,
                         .gamma = 1.3,
                         .light_direction_rad = 3,
                         .patchiness = 0.8};
  const Pose roll = {ExpRotation({0, 0, 70 * kRadiansPerDegree})};
  std::vector<ViewPairs> sets = {{"Viewpoint, 30 degrees"},
                                 {"Height, 1.5 m higher"},
                                 {"Scale, 2x nearer"},
                                 {"Scale, 2x farther"},
                                 {"Lighting"},
                                 {"Fisheye, rolled 70 degrees"}};
  for (int tried = 0, found = 0; found < places && tried < 10 * places;
       ++tried) {
    const auto outlook = FindOutlook(*site, std::fmod(0.618 * tried, 1),
                                     tried % 2 == 0 ? 1 : -1);
    if (!outlook) continue;
    uint64_t seed = 100 * tried;
    const auto view = [&](const Eigen::Vector3d& from,
                          const Lighting& light = {}) {
      return RenderedView(site, camera, LookAt(from, outlook->target), light,
                          ++seed);
    };
    const PosedView usual = view(outlook->from);
    const PosedView near = view((outlook->from + outlook->target) / 2);
    const std::pair<PosedView, PosedView> pairs[] = {
        {usual, view(outlook->orbited)},
        {usual, view(outlook->from + Eigen::Vector3d(0, 0, 1.5))},
        {usual, near},
        {near, usual},
        {usual, view(outlook->from, dusk)},
        {usual,
         RenderedView(site, fisheye, usual.world_from_cam * roll, {}, ++seed)}};
    for (size_t i = 0; i < sets.size(); ++i) {
      sets[i].keyframes.push_back(pairs[i].first);
      sets[i].queries.push_back(pairs[i].second);
      sets[i].pairs.emplace_back(found, found);
    }
    ++found;
  }
  return sets;
}

}  // namespace pilotage
