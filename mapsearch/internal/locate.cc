#include "mapsearch/internal/locate.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "vision/matching.h"

namespace pilotage {
namespace {

// The map's error and the robot's are mostly the same error, so a robot is
// usually this near even when both covariances are metres wide.
constexpr double kFirstWindowPx = 32;
// Beyond this, the nearest keyframes need not see what the query does.
constexpr double kWidestWindowPx = 200;

constexpr int kRankedKeyframes = 24;
constexpr int kMaxVerifiedKeyframes = 5;
// Of the best score. Unrelated keyframes get a few tenths of a true one's.
constexpr float kMinCandidateScore = 0.4f;
constexpr float kMinRivalScore = 0.6f;  // Once a place has been found.
// A second place with this share of the first one's inliers is as likely.
constexpr double kRivalInliers = 0.7;

// Enough to go on from a pose that the filter already holds.
bool SupportsPrior(const std::optional<Consensus>& found) {
  return found && found->significance >= 4 && found->covered_cells >= 5 &&
         4 * found->inliers() >= found->tried;
}

// Enough with nothing else to go by. One poster or calibration board may hang
// in two places, so the inliers must also be spread over the image.
bool ProvesPlace(const std::optional<Consensus>& found) {
  return found && found->significance >= 6 && found->inliers() >= 15 &&
         found->covered_cells >= 12 && 3 * found->inliers() >= found->tried;
}

// Searches again around a pose that was fitted to a few matches.
std::optional<Consensus> ConfirmPose(const SearchContext& context,
                                     const Pose& map_from_cam) {
  return SearchAround(context, {.map_from_cam = map_from_cam,
                                .rotation_sigma_rad =
                                    7 * context.query.camera.RadiansPerPixel(),
                                .max_window_px = kFirstWindowPx,
                                .max_keyframes = 6});
}

std::optional<Consensus> VerifyKeyframe(const SearchContext& context,
                                        uint32_t id) {
  const LoadedKeyframe* keyframe = context.reader.keyframe(id);
  if (keyframe == nullptr) return {};
  const MapQuery& query = context.query;
  std::vector<FeatureMatch> matches =
      MatchFeatures(query.features, keyframe->features);
  KeepConsistentMatches(query.features, keyframe->features, &matches);
  std::vector<PointBearing> pairs;
  for (const FeatureMatch& match : matches) {
    // The parallax is not known yet, and with it what a wrong range does.
    if (const auto pair =
            ToPointBearing(query, match.first, *keyframe, match.second,
                           query.camera.RadiansPerPixel())) {
      pairs.push_back(*pair);
    }
  }
  const std::optional<PnpResult> fit = SolvePnp(pairs, {.min_inliers = 7});
  if (!fit) return {};
  std::optional<Consensus> found = ConfirmPose(context, fit->world_from_cam);
  if (!ProvesPlace(found)) return {};
  return found;
}

// Whether two poses differ by more than the map's error around a keyframe, and
// a fit's, can explain.
bool AreDifferentPlaces(const MapVersion& map, uint32_t keyframe, const Pose& a,
                        const Pose& b) {
  const Place& place = map.places[keyframe];
  const Vector6d difference = PoseDifference(a, b);
  return difference.head<3>().norm() >
             0.3 * map.keyframe_index.typical_range_m() +
                 5 * place.position_sigma_m ||
         difference.tail<3>().norm() > 0.3 + 5 * place.rotation_sigma_rad;
}

// Whether a camera is near a keyframe and sees some of its landmarks: the
// keyframe then owes its score to the place already found.
bool SeesKeyframe(const Camera& camera, const Pose& map_from_cam,
                  const Place& place, double typical_range_m) {
  const Eigen::Vector3d to_keyframe =
      place.map_from_cam.translation - map_from_cam.translation;
  if (to_keyframe.norm() > typical_range_m) return false;
  for (int i = 0; i < kPlaceSamples; ++i) {
    const std::optional<Eigen::Vector2d> pixel =
        camera.Project(map_from_cam.rotation.conjugate() *
                       (to_keyframe + place.samples.col(i).cast<double>()));
    if (pixel && camera.Contains(*pixel)) return true;
  }
  return false;
}

std::optional<Consensus> SearchGlobal(const SearchContext& context,
                                      PerceptualAliasing aliasing) {
  const MapVersion& map = context.reader.map();
  const std::vector<PlaceScore> ranked = map.place_index.Rank(
      context.query.features, kRankedKeyframes, context.usable);
  std::optional<Consensus> best;
  int rival_inliers = 0;
  int verified = 0;
  for (const PlaceScore& candidate : ranked) {
    const float needed = best ? kMinRivalScore : kMinCandidateScore;
    if (candidate.score < needed * ranked.front().score) break;
    if (best && SeesKeyframe(context.query.camera, best->location.map_from_cam,
                             map.places[candidate.keyframe],
                             map.keyframe_index.typical_range_m())) {
      continue;
    }
    if (++verified > kMaxVerifiedKeyframes) break;
    std::optional<Consensus> found =
        VerifyKeyframe(context, candidate.keyframe);
    if (!found) continue;
    if (aliasing == PerceptualAliasing::kTakeLikeliest) return found;
    if (best &&
        AreDifferentPlaces(map, candidate.keyframe, best->location.map_from_cam,
                           found->location.map_from_cam)) {
      rival_inliers =
          std::max(rival_inliers, std::min(best->inliers(), found->inliers()));
    }
    if (!best || found->inliers() > best->inliers()) best = std::move(found);
  }
  if (best && rival_inliers >= kRivalInliers * best->inliers()) return {};
  return best;
}

// A global search among the keyframes that a very uncertain pose could see.
std::optional<Consensus> SearchRegion(const SearchContext& context,
                                      const PosePrior& prior,
                                      PerceptualAliasing aliasing) {
  const MapVersion& map = context.reader.map();
  const double reach_m =
      4 * prior.position_sigma_m + 2 * map.keyframe_index.typical_range_m();
  const KeyframeFilter in_reach = [&](uint32_t id) {
    const Eigen::Vector3d offset = map.places[id].map_from_cam.translation -
                                   prior.map_from_cam.translation;
    return offset.norm() < reach_m && (!context.usable || context.usable(id));
  };
  return SearchGlobal({context.reader, context.query, in_reach}, aliasing);
}

// The query's pose, with its worst axis for every axis and the error of the
// map there added.
PosePrior PriorOfQuery(const SearchContext& context) {
  const UncertainPose& given = *context.query.map_from_cam;
  const Vector6d variances = given.covariance.diagonal().cwiseAbs();
  PosePrior prior{given.pose, std::sqrt(variances.head<3>().maxCoeff()),
                  std::sqrt(variances.tail<3>().maxCoeff()), kFirstWindowPx};
  const MapVersion& map = context.reader.map();
  for (const uint32_t id :
       map.keyframe_index.Nearest(given.pose, 1, context.usable)) {
    prior.position_sigma_m =
        std::hypot(prior.position_sigma_m, map.places[id].position_sigma_m);
    prior.rotation_sigma_rad =
        std::hypot(prior.rotation_sigma_rad, map.places[id].rotation_sigma_rad);
  }
  return prior;
}

// Widens the search only as far as it must.
std::optional<Consensus> SearchGuided(const SearchContext& context,
                                      PerceptualAliasing aliasing) {
  PosePrior prior = PriorOfQuery(context);
  const double range_m = context.reader.map().keyframe_index.typical_range_m();
  const double needed_px =
      3 *
      std::hypot(prior.rotation_sigma_rad, prior.position_sigma_m / range_m) /
      context.query.camera.RadiansPerPixel();
  std::optional<Consensus> found = SearchAround(context, prior);
  if (needed_px < 1.5 * kFirstWindowPx) {
    return SupportsPrior(found) ? found : std::nullopt;
  }
  if (found && found->mean_shift_px > kFirstWindowPx / 2) {
    // Many more matches lie just outside their windows.
    found = ConfirmPose(context, found->location.map_from_cam);
  }
  if (ProvesPlace(found)) return found;

  prior.max_window_px = kWidestWindowPx;
  if (const std::optional<Consensus> rough = SearchAround(context, prior)) {
    found = ConfirmPose(context, rough->location.map_from_cam);
    if (ProvesPlace(found)) return found;
  }
  if (needed_px < kWidestWindowPx) return {};
  return SearchRegion(context, prior, aliasing);
}

}  // namespace

std::optional<Location> LocateQuery(const SearchContext& context,
                                    PerceptualAliasing aliasing) {
  std::optional<Consensus> found = context.query.map_from_cam
                                       ? SearchGuided(context, aliasing)
                                       : SearchGlobal(context, aliasing);
  if (!found) return {};
  return std::move(found->location);
}

}  // namespace pilotage
