#include "mapping/internal/pair_matching.h"

#include <algorithm>
#include <cmath>

#include "mapping/internal/parallel.h"
#include "vision/matching.h"

namespace pilotage {
namespace {

// So few matches between two images may be chance.
constexpr size_t kMinPairMatches = 10;

// In a band this narrow, few wrong corners lie on the epipolar line.
constexpr double kNarrowBandPx = 6;

std::vector<CornerMatch> ToCornerMatches(
    const DraftKeyframe& first, const DraftKeyframe& second,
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

std::vector<CornerMatch> MatchGuided(const DraftKeyframe& first,
                                     const DraftKeyframe& second,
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

}  // namespace

std::vector<CornerMatch> MatchUnguided(const DraftKeyframe& first,
                                       const DraftKeyframe& second) {
  std::vector<FeatureMatch> matches =
      MatchFeatures(first.features, second.features);
  KeepConsistentMatches(first.features, second.features, &matches);
  return ToCornerMatches(first, second, matches);
}

std::vector<PairMatches> MatchPairs(DraftKeyframes keyframes,
                                    std::span<const KeyframePair> pairs,
                                    const PoseSlack& slack,
                                    double feature_share) {
  std::vector<PairMatches> matches(pairs.size());
  ForEachInParallel(pairs.size(), [&](size_t i) {
    matches[i] = {pairs[i], MatchGuided(keyframes[pairs[i].first],
                                        keyframes[pairs[i].second], slack,
                                        feature_share)};
  });
  return matches;
}

}  // namespace pilotage
