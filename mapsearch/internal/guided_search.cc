#include "mapsearch/internal/guided_search.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>
#include <numbers>
#include <vector>

#include "vision/descriptor.h"
#include "vision/extraction.h"
#include "vision/matching.h"

namespace pilotage {
namespace {

constexpr size_t kNearbyKeyframes = 32;
// In a smaller window, a wrong match would too often agree with the pose.
constexpr double kMinWindowPx = 16;
constexpr double kMinTolerancePx = 3;
constexpr double kMaxTolerancePx = 10;
constexpr int kMinConsensus = 7;
// A descriptor is of no use from 60 degrees away, or at a third of the range.
constexpr float kMinViewCosine = 0.5f;
constexpr float kMaxRangeRatio = 3;

// A keyframe's landmark, from the guessed camera.
struct Prospect {
  Eigen::Vector2d pixel;
  float range_m;
  float parallax_sine;
  float likeness;  // 1 from the keyframe itself, falling to 0.
};

class GuessedCamera {
 public:
  GuessedCamera(const Camera& camera, const PosePrior& prior)
      : camera_(camera),
        guess_(prior),
        cam_from_map_(prior.map_from_cam.rotation.conjugate()),
        radians_per_pixel_(camera.RadiansPerPixel()) {}

  // Along the map's axes.
  Eigen::Vector3f OffsetTo(const Pose& map_from_keyframe) const {
    return (map_from_keyframe.translation - guess_.map_from_cam.translation)
        .cast<float>();
  }

  // The landmark is at `from_keyframe`, and the keyframe at `to_keyframe`.
  std::optional<Prospect> See(const Eigen::Vector3f& to_keyframe,
                              const Eigen::Vector3f& from_keyframe) const {
    const Eigen::Vector3f offset = to_keyframe + from_keyframe;
    const float range = offset.norm(), mapped_range = from_keyframe.norm();
    const float cosine = offset.dot(from_keyframe) / (range * mapped_range);
    const float ratio = std::max(range / mapped_range, mapped_range / range);
    if (!(cosine > kMinViewCosine && ratio < kMaxRangeRatio)) return {};
    const std::optional<Eigen::Vector2d> pixel =
        camera_.Project(cam_from_map_ * offset.cast<double>());
    if (!pixel || !camera_.Contains(*pixel, -guess_.max_window_px / 2)) {
      return {};
    }
    return Prospect{*pixel, range,
                    std::sqrt(std::max(0.0f, 1 - cosine * cosine)),
                    (cosine - kMinViewCosine) / (1 - kMinViewCosine) / ratio};
  }

  // `extra_sigma_rad` stands for the landmark's own error.
  float WindowPx(const Prospect& prospect, double extra_sigma_rad) const {
    const Eigen::Vector3d sigmas(guess_.rotation_sigma_rad,
                                 guess_.position_sigma_m / prospect.range_m,
                                 extra_sigma_rad);
    return static_cast<float>(std::max(
        kMinWindowPx, std::min(guess_.max_window_px,
                               3 * sigmas.norm() / radians_per_pixel_)));
  }

  double radians_per_pixel() const { return radians_per_pixel_; }

  int Cell(const Eigen::Vector2d& pixel, int columns, int rows) const {
    const auto slot = [](double fraction, int count) {
      return static_cast<int>(std::clamp(fraction * count, 0.0, count - 1.0));
    };
    return slot(pixel.y() / camera_.height, rows) * columns +
           slot(pixel.x() / camera_.width, columns);
  }

 private:
  const Camera& camera_;
  const PosePrior& guess_;
  Eigen::Matrix3d cam_from_map_;
  double radians_per_pixel_;
};

// Takes the nearby keyframes one at a time by what their samples add: a part of
// the image counts for less once it is covered.
std::vector<uint32_t> ChooseKeyframes(const SearchContext& context,
                                      const PosePrior& prior,
                                      const GuessedCamera& camera) {
  constexpr int kColumns = 4, kRows = 2;
  constexpr float kWellSeenLandmarks = 200;
  using Cover = Eigen::Array<float, kColumns * kRows, 1>;
  const MapVersion& map = context.reader.map();
  std::vector<std::pair<uint32_t, Cover>> options;
  for (const uint32_t id : map.keyframe_index.Nearest(
           prior.map_from_cam, kNearbyKeyframes, context.usable)) {
    const Place& place = map.places[id];
    const Eigen::Vector3f to_keyframe = camera.OffsetTo(place.map_from_cam);
    Cover cover = Cover::Zero();
    for (int i = 0; i < kPlaceSamples; ++i) {
      if (const auto seen = camera.See(to_keyframe, place.samples.col(i))) {
        cover[camera.Cell(seen->pixel, kColumns, kRows)] += seen->likeness;
      }
    }
    cover *= std::min(1.0f,
                      static_cast<float>(place.landmarks) / kWellSeenLandmarks);
    if (cover.sum() > 0) options.emplace_back(id, cover);
  }
  std::vector<uint32_t> chosen;
  Cover covered = Cover::Ones();
  while (std::ssize(chosen) < prior.max_keyframes && !options.empty()) {
    const auto best = std::max_element(
        options.begin(), options.end(), [&](const auto& a, const auto& b) {
          return (a.second / covered).sum() < (b.second / covered).sum();
        });
    chosen.push_back(best->first);
    covered += best->second;
    options.erase(best);
  }
  return chosen;
}

struct CandidateOrigin {
  const LoadedKeyframe* keyframe;
  int feature;
  double range_error_rad;  // The sigma that the landmark's range adds here.
};

struct Candidates {
  std::vector<MatchCandidate> windows;
  std::vector<CandidateOrigin> origins;
};

void AddCandidates(const LoadedKeyframe& keyframe, const GuessedCamera& camera,
                   Candidates& candidates) {
  const Eigen::Vector3f to_keyframe =
      camera.OffsetTo(keyframe.pose.map_from_cam);
  for (int i = 0; i < std::ssize(keyframe.landmarks); ++i) {
    const ObservedLandmark& landmark = keyframe.landmarks[i];
    if (landmark.link.landmark == kNoLandmark) continue;
    const std::optional<Prospect> seen =
        camera.See(to_keyframe, landmark.offset);
    if (!seen) continue;
    const double range_error_rad =
        landmark.range_sigma_m * seen->parallax_sine / seen->range_m;
    candidates.windows.push_back(
        {landmark.link.landmark, DescriptorAt(keyframe.features, i),
         seen->pixel.cast<float>(), camera.WindowPx(*seen, range_error_rad)});
    candidates.origins.push_back({&keyframe, i, range_error_rad});
  }
}

// -log10 of the Chernoff bound on a Poisson count of `mean` reaching `count`.
double PoissonSurprise(double count, double mean) {
  if (count <= mean) return 0;
  return (count * std::log(count / mean) + mean - count) / std::numbers::ln10;
}

}  // namespace

std::optional<PointBearing> ToPointBearing(const MapQuery& query, int keypoint,
                                           const LoadedKeyframe& keyframe,
                                           int feature,
                                           double extra_sigma_rad) {
  const Keypoint& seen = query.features.keypoints[keypoint];
  const ObservedLandmark& landmark = keyframe.landmarks[feature];
  const std::optional<Eigen::Vector3d> bearing =
      query.camera.Unproject({seen.x, seen.y});
  if (!bearing || landmark.link.landmark == kNoLandmark) return {};
  const double pixel_rad = query.camera.RadiansPerPixel();
  const Eigen::Vector3d sigmas(KeypointSigmaPx(seen) * pixel_rad,
                               landmark.link.bearing_sigma_rad,
                               extra_sigma_rad);
  return PointBearing{
      keyframe.pose.map_from_cam.translation + landmark.offset.cast<double>(),
      *bearing,
      std::clamp(3 * sigmas.norm(), kMinTolerancePx * pixel_rad,
                 kMaxTolerancePx * pixel_rad)};
}

std::optional<Consensus> SearchAround(const SearchContext& context,
                                      const PosePrior& prior) {
  const MapQuery& query = context.query;
  const GuessedCamera camera(query.camera, prior);
  Candidates candidates;
  for (const uint32_t id : ChooseKeyframes(context, prior, camera)) {
    const LoadedKeyframe* keyframe = context.reader.keyframe(id);
    if (keyframe == nullptr) return {};
    AddCandidates(*keyframe, camera, candidates);
  }

  std::vector<PointBearing> pairs;
  std::vector<Correspondence> correspondences;
  std::vector<Eigen::Vector2f> expected_pixels;
  double chance_inliers = 0;  // A wrong match lies anywhere in its window.
  for (const FeatureMatch& match :
       MatchInWindows(query.features, candidates.windows)) {
    const CandidateOrigin& origin = candidates.origins[match.second];
    const std::optional<PointBearing> pair =
        ToPointBearing(query, match.first, *origin.keyframe, origin.feature,
                       origin.range_error_rad);
    if (!pair) continue;
    const MatchCandidate& window = candidates.windows[match.second];
    const double share =
        pair->max_error_rad / (window.radius_px * camera.radians_per_pixel());
    chance_inliers += share * share;
    pairs.push_back(*pair);
    expected_pixels.push_back(window.pixel);
    correspondences.push_back(
        {match.first, static_cast<uint32_t>(window.landmark_id),
         origin.keyframe->pose.id, static_cast<uint32_t>(origin.feature)});
  }

  const std::optional<PnpResult> fit =
      SolvePnp(pairs, {.min_inliers = kMinConsensus, .max_iterations = 200});
  if (!fit) return {};
  Consensus consensus{.location = {fit->world_from_cam},
                      .tried = static_cast<int>(pairs.size())};
  constexpr int kColumns = 16, kRows = 12;
  std::bitset<size_t{kColumns} * kRows> cells;
  for (const int inlier : fit->inliers) {
    consensus.location.correspondences.push_back(correspondences[inlier]);
    const Keypoint& seen =
        query.features.keypoints[correspondences[inlier].keypoint];
    cells.set(camera.Cell({seen.x, seen.y}, kColumns, kRows));
    consensus.mean_shift_px +=
        (Eigen::Vector2f(seen.x, seen.y) - expected_pixels[inlier]).norm() /
        static_cast<double>(fit->inliers.size());
  }
  consensus.covered_cells = static_cast<int>(cells.count());
  // Any three matches fit some pose.
  consensus.significance =
      PoissonSurprise(consensus.inliers() - 3, chance_inliers);
  return consensus;
}

}  // namespace pilotage
