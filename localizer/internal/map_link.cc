#include "localizer/internal/map_link.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <numeric>

#include "geometry/pnp.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

struct MapLinkTuning {
  int min_agreeing_matches = 6;
  size_t min_fix_matches = 12;
  // A guided search looks only where its guess says, so even a wrong guess
  // finds matches that agree with it: up to one for this many keypoints.
  size_t keypoints_per_chance_match = 25;
  double gate_sigmas = 4;
  double widest_gate_rad = 0.15;
  // The landmarks' distances are the least sure part of a fix. It is allowed
  // this share of them, and is none if its own sigma is the larger share.
  double range_share = 0.03;
  double max_sigma_share = 0.2;
  double patience_s = 3;  // For an answer.
};
constexpr MapLinkTuning kLink;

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
         std::min(kLink.widest_gate_rad,
                  std::hypot(kLink.gate_sigmas * pixels, 3 * keyframe))});
    usable.push_back(&match);
    worst_m = std::max(worst_m, spread.own_m);
    worst_rad = std::max(worst_rad, spread.own_rad);
  }

  Reply reply;
  const size_t by_chance =
      query.map_from_cam && query.given.empty()
          ? query.features.keypoints.size() / kLink.keypoints_per_chance_match
          : 0;
  const int needed = std::max<int>(kLink.min_agreeing_matches,
                                   std::max(by_chance, pairs.size() / 5));
  std::optional<PnpResult> found;
  if (answer.fix) {
    found = {answer.fix->pose, std::vector<int>(pairs.size()),
             answer.fix->covariance};
    std::iota(found->inliers.begin(), found->inliers.end(), 0);
  } else {
    found = SolvePnp(pairs, {.min_inliers = needed});
  }
  if (!found || std::ssize(found->inliers) < needed) return reply;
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
  if (ranges.size() >= kLink.min_fix_matches &&
      sigma_m < kLink.max_sigma_share * *middle) {
    reply.fix = {found->world_from_cam,
                 kLink.range_share * *middle + 2 * sigma_m + 3 * worst_m,
                 kLink.range_share + 2 * sigma_m / *middle + 3 * worst_rad};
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
    } else if (std::abs(ToSeconds(time_ns - first.time_ns)) <
               kLink.patience_s) {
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
