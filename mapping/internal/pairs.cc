#include "mapping/internal/pairs.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "mapping/internal/keyframe_selection.h"
#include "mapping/internal/parallel.h"
#include "vision/matching.h"

namespace pilotage {
namespace {

constexpr size_t kNeighboursOfKeyframe = 8;

// Beyond these, two keyframes seldom share corners that look alike.
constexpr double kMaxPairSteps = 30;
constexpr double kMaxPairTurnRad = 1.0;

// So few matches between two images may be chance.
constexpr size_t kMinPairMatches = 10;

// In a band this narrow, few wrong corners lie on the epipolar line.
constexpr double kNarrowBandPx = 6;

std::vector<CornerMatch> ToCornerMatches(
    const SceneKeyframe& first, const SceneKeyframe& second,
    std::span<const FeatureMatch> matches) {
  std::vector<bool> first_taken(first.corners.size());
  std::vector<bool> second_taken(second.corners.size());
  std::vector<CornerMatch> corners;
  for (const FeatureMatch& match : matches) {
    const int a = first.corner_of_feature[match.first];
    const int b = second.corner_of_feature[match.second];
    if (a < 0 || b < 0 || first_taken[a] || second_taken[b]) continue;
    first_taken[a] = second_taken[b] = true;
    corners.push_back({a, b});
  }
  if (corners.size() < kMinPairMatches) corners.clear();
  return corners;
}

Features BestFeatures(Features features, double share) {
  const auto count = static_cast<size_t>(
      share * static_cast<double>(features.keypoints.size()));
  features.keypoints.resize(count);
  features.descriptors.resize(count * features.descriptor_bytes);
  return features;
}

std::vector<CornerMatch> MatchGuided(const SceneKeyframe& first,
                                     const SceneKeyframe& second,
                                     const PoseSlack& slack,
                                     double feature_share) {
  const double pixel_rad = first.camera.model.RadiansPerPixel();
  const EpipolarGuide guide{
      .first_camera = first.camera.model,
      .second_camera = second.camera.model,
      .first_from_second =
          first.WorldFromCam().Inverse() * second.WorldFromCam(),
      .max_error_rad =
          std::min(1.0, 3 * std::hypot(pixel_rad, slack.BearingSigma(first)))};
  const bool narrow = guide.max_error_rad < kNarrowBandPx * pixel_rad;
  std::vector<FeatureMatch> matches = MatchAlongEpipolarLines(
      BestFeatures(first.features, first.state.fixed ? 1 : feature_share),
      BestFeatures(second.features, feature_share), guide, narrow ? 0.85 : 0.8);
  KeepConsistentMatches(first.features, second.features, &matches);
  return ToCornerMatches(first, second, matches);
}

// Nearest first. A candidate is skipped when it adds little to those already
// chosen, so that baselines grow geometrically.
std::vector<std::pair<double, int>> ChooseNeighbours(
    const Scene& scene, std::span<const Pose> world_from_cams, int keyframe) {
  const double step_m = scene.keyframes[keyframe].step_m;
  const Pose& own = world_from_cams[keyframe];
  const Eigen::Vector3d axis = own.rotation * Eigen::Vector3d::UnitZ();
  std::vector<std::pair<double, int>> candidates;
  for (int other = 0; other < std::ssize(world_from_cams); ++other) {
    const Pose& theirs = world_from_cams[other];
    if (other != keyframe &&
        (theirs.translation - own.translation).norm() <
            kMaxPairSteps * step_m &&
        axis.dot(theirs.rotation * Eigen::Vector3d::UnitZ()) >
            std::cos(kMaxPairTurnRad)) {
      candidates.emplace_back(StepsBetween(own, theirs, step_m), other);
    }
  }
  std::sort(candidates.begin(), candidates.end());
  std::vector<std::pair<double, int>> chosen;
  for (const std::pair<double, int>& candidate : candidates) {
    const auto is_alike = [&](const std::pair<double, int>& earlier) {
      return scene.keyframes[earlier.second].run ==
                 scene.keyframes[candidate.second].run &&
             StepsBetween(world_from_cams[earlier.second],
                          world_from_cams[candidate.second],
                          step_m) < 0.4 * candidate.first;
    };
    if (std::any_of(chosen.begin(), chosen.end(), is_alike)) continue;
    chosen.push_back(candidate);
    if (chosen.size() == kNeighboursOfKeyframe) break;
  }
  return chosen;
}

}  // namespace

double PoseSlack::BearingSigma(const SceneKeyframe& keyframe) const {
  return std::hypot(radians, metres * kStepParallaxRad / keyframe.step_m);
}

std::vector<KeyframePair> NeighbourPairs(const Scene& scene) {
  std::vector<Pose> world_from_cams;
  for (const SceneKeyframe& keyframe : scene.keyframes) {
    world_from_cams.push_back(keyframe.WorldFromCam());
  }
  std::vector<std::pair<KeyframePair, double>> found;
  for (int i = 0; i < std::ssize(scene.keyframes); ++i) {
    if (scene.keyframes[i].state.fixed) continue;
    for (const auto& [steps, other] :
         ChooseNeighbours(scene, world_from_cams, i)) {
      found.emplace_back(KeyframePair{std::min(i, other), std::max(i, other)},
                         steps);
    }
  }
  std::sort(found.begin(), found.end());
  found.erase(std::unique(found.begin(), found.end(),
                          [](const auto& a, const auto& b) {
                            return a.first == b.first;
                          }),
              found.end());
  std::sort(found.begin(), found.end(), [](const auto& a, const auto& b) {
    return std::tie(a.second, a.first) < std::tie(b.second, b.first);
  });
  std::vector<KeyframePair> pairs;
  for (const auto& entry : found) pairs.push_back(entry.first);
  return pairs;
}

std::vector<KeyframePair> SequentialPairs(const Scene& scene) {
  std::vector<KeyframePair> pairs;
  for (const int gap : {1, 3}) {
    for (int i = gap; i < std::ssize(scene.keyframes); ++i) {
      if (!scene.keyframes[i].state.fixed &&
          scene.keyframes[i - gap].run == scene.keyframes[i].run) {
        pairs.push_back({i - gap, i});
      }
    }
  }
  return pairs;
}

std::vector<CornerMatch> MatchUnguided(const SceneKeyframe& first,
                                       const SceneKeyframe& second) {
  std::vector<FeatureMatch> matches =
      MatchFeatures(first.features, second.features);
  KeepConsistentMatches(first.features, second.features, &matches);
  return ToCornerMatches(first, second, matches);
}

std::vector<PairMatches> MatchPairs(const Scene& scene,
                                    std::span<const KeyframePair> pairs,
                                    const PoseSlack& slack,
                                    double feature_share) {
  std::vector<PairMatches> matches(pairs.size());
  ForEachInParallel(pairs.size(), [&](size_t i) {
    matches[i] = {pairs[i], MatchGuided(scene.keyframes[pairs[i].first],
                                        scene.keyframes[pairs[i].second], slack,
                                        feature_share)};
  });
  return matches;
}

}  // namespace pilotage
