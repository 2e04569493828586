#include "vision/given_matches.h"

#include <cmath>
#include <map>

namespace pilotage {
namespace {

// A given point's distance comes with no uncertainty. It is taken as
// triangulated over about a metre, with an error of its own of a pixel or two
// and a twentieth of itself. SharedRangeWeights has the larger part.
constexpr double kGivenInverseRangeSigma = 0.003;
constexpr double kGivenRangeRelativeSigma = 0.05;

// The keyframe, and its pixel to an eighth.
uint64_t GivenLandmarkId(uint32_t keyframe_id, const Eigen::Vector2d& pixel) {
  const auto eighths = [](double value) {
    return static_cast<uint64_t>(std::llround(8 * value)) & 0xffff;
  };
  return uint64_t{1} << 63 | uint64_t{keyframe_id} << 32 |
         eighths(pixel.x()) << 16 | eighths(pixel.y());
}

}  // namespace

MapAnswer AnswerGivenMatches(std::span<const GivenMatch> given,
                             const KeyframeFinder& find_keyframe) {
  MapAnswer answer;
  std::map<int64_t, std::optional<MatchedKeyframe>> keyframes;
  for (const GivenMatch& match : given) {
    auto [entry, is_new] = keyframes.try_emplace(match.keyframe_time_ns);
    std::optional<MatchedKeyframe>& keyframe = entry->second;
    if (is_new) {
      keyframe = find_keyframe(match.keyframe_time_ns);
      if (keyframe) answer.keyframes.push_back(keyframe->pose);
    }
    const double range = match.point_in_keyframe.norm();
    if (!keyframe || !match.keyframe_pixel.allFinite() ||
        !std::isnormal(range)) {
      continue;
    }
    const std::optional<Eigen::Vector3d> bearing =
        keyframe->camera.Unproject(match.keyframe_pixel);
    if (!bearing || bearing->dot(match.point_in_keyframe) <= 0) continue;
    const LandmarkView view{
        .keyframe_id = keyframe->pose.id,
        .bearing_in_cam = *bearing,
        .bearing_sigma_rad = keyframe->camera.RadiansPerPixel(),
        .inverse_range = 1 / range,
        .inverse_range_sigma = std::hypot(kGivenInverseRangeSigma,
                                          kGivenRangeRelativeSigma / range),
        .range_is_triangulated = true};
    answer.matches.push_back(
        {.pixel = match.pixel,
         .track_id = match.track_id,
         .landmark = {GivenLandmarkId(view.keyframe_id, match.keyframe_pixel),
                      keyframe->pose.map_from_cam * (range * *bearing),
                      {view}}});
  }
  return answer;
}

}  // namespace pilotage
