#include "localizer/internal/map_link.h"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "geometry/pnp.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr int kMinAgreeingMatches = 6;
constexpr size_t kMinFixMatches = 12;
// A guided search looks only where its guess says, so even a wrong guess finds
// matches that agree with it: up to one for this many keypoints.
constexpr size_t kKeypointsPerChanceMatch = 25;
constexpr double kMatchGateSigmas = 4;
constexpr double kAnswerPatienceS = 3;

struct KeyframeSpread {
  Eigen::Vector3d centre;
  double own_m, own_rad;  // The part that differs from its neighbours'.
};

std::map<uint32_t, KeyframeSpread> SpreadsOf(const MapAnswer& answer) {
  std::map<uint32_t, KeyframeSpread> spreads;
  for (const KeyframePose& keyframe : answer.keyframes) {
    const Vector6d variances = keyframe.own_covariance.diagonal();
    spreads[keyframe.id] = {keyframe.map_from_cam.translation,
                            std::sqrt(variances.head<3>().mean()),
                            std::sqrt(variances.tail<3>().mean())};
  }
  return spreads;
}

// Keeps the matches that one pose explains, as far as the keyframes' errors let
// them agree. The filter tests them more closely afterwards.
Reply Verify(const MapQuery& query, MapAnswer answer) {
  const Camera& camera = query.camera;
  const std::map<uint32_t, KeyframeSpread> spreads = SpreadsOf(answer);
  std::vector<PointBearing> pairs;
  std::vector<LandmarkMatch*> usable;
  double worst_m = 0;
  double worst_rad = 0;
  for (LandmarkMatch& match : answer.matches) {
    const MapLandmark& landmark = match.landmark;
    const std::optional<Eigen::Vector3d> bearing =
        camera.Unproject(match.pixel);
    if (!bearing || landmark.views.empty() || !(match.pixel_sigma > 0) ||
        !landmark.point_in_map.allFinite()) {
      continue;
    }
    const auto found = spreads.find(landmark.views[0].keyframe_id);
    if (found == spreads.end()) continue;
    const KeyframeSpread& spread = found->second;
    const double range = (landmark.point_in_map - spread.centre).norm();
    const double pixels =
        std::hypot(camera.RadiansPerPixel() * match.pixel_sigma,
                   landmark.views[0].bearing_sigma_rad);
    const double keyframe = std::hypot(spread.own_rad, spread.own_m / range);
    pairs.push_back(
        {landmark.point_in_map, *bearing,
         std::min(0.15, std::hypot(kMatchGateSigmas * pixels, 3 * keyframe))});
    usable.push_back(&match);
    worst_m = std::max(worst_m, spread.own_m);
    worst_rad = std::max(worst_rad, spread.own_rad);
  }

  Reply reply;
  const size_t by_chance =
      query.map_from_cam && query.given.empty()
          ? query.features.keypoints.size() / kKeypointsPerChanceMatch
          : 0;
  const int needed =
      std::max<int>(kMinAgreeingMatches, std::max(by_chance, pairs.size() / 5));
  const std::optional<PnpResult> found =
      SolvePnp(pairs, {.min_inliers = needed});
  if (!found) return reply;
  std::vector<double> ranges;
  for (const int index : found->inliers) {
    reply.answer.matches.push_back(std::move(*usable[index]));
    ranges.push_back(
        (pairs[index].point_in_world - found->world_from_cam.translation)
            .norm());
  }
  reply.answer.keyframes = std::move(answer.keyframes);
  const auto middle = ranges.begin() + std::ssize(ranges) / 2;
  std::nth_element(ranges.begin(), middle, ranges.end());
  const double sigma_m =
      std::sqrt(found->covariance.diagonal().head<3>().sum());
  // The landmarks' distances are the least sure part of a fix: allow 3% of
  // them.
  if (ranges.size() >= kMinFixMatches && sigma_m < 0.2 * *middle) {
    reply.fix = {found->world_from_cam,
                 0.03 * *middle + 2 * sigma_m + 3 * worst_m,
                 0.03 + 2 * sigma_m / *middle + 3 * worst_rad};
  }
  return reply;
}

}  // namespace

void MapLink::Ask(int64_t frame, int64_t time_ns, MapQuery query) {
  auto task = std::make_shared<std::packaged_task<absl::StatusOr<Reply>()>>(
      [map = map_, query = std::move(query)]() -> absl::StatusOr<Reply> {
        absl::StatusOr<MapAnswer> answer = map->Match(query);
        if (!answer.ok()) return answer.status();
        return Verify(query, *std::move(answer));
      });
  pending_.push_back({frame, time_ns, task->get_future()});
  if (runner_) {
    runner_([task] { (*task)(); });
  } else {
    (*task)();
  }
}

std::vector<Reply> MapLink::Collect(int64_t frame, int64_t time_ns,
                                    FaultLog& faults) {
  std::vector<Reply> replies;
  for (; !pending_.empty(); pending_.pop_front()) {
    Pending& first = pending_.front();
    if (!runner_ && frame - first.frame < delay_frames_) break;
    absl::StatusOr<Reply> reply = absl::DeadlineExceededError("no answer came");
    if (first.reply.wait_for(std::chrono::seconds(0)) ==
        std::future_status::ready) {
      try {
        reply = first.reply.get();
      } catch (const std::exception&) {  // The runner threw the task away.
        continue;
      }
    } else if (ToSeconds(time_ns - first.time_ns) < kAnswerPatienceS) {
      break;
    }
    if (!reply.ok()) {
      faults.Note("map_query_failed",
                  absl::StrCat("the map could not be asked: ",
                               reply.status().message()));
      continue;
    }
    reply->frame = first.frame;
    reply->time_ns = first.time_ns;
    replies.push_back(*std::move(reply));
  }
  return replies;
}

}  // namespace pilotage
