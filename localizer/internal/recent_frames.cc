#include "localizer/internal/recent_frames.h"

#include <algorithm>

#include "sensors/time.h"

namespace pilotage {
namespace {

struct RecentFramesTuning {
  double min_lasting_tracks = 5;
  // A tracker finds up to this share of its points again in any other scene.
  double lasting_by_chance = 0.15;
  size_t full_view = 30;
  // Initialization needs the shorter span, and has no samples beyond the
  // longer.
  double min_span_s = 0.33;
  double max_span_s = 3;
  double beside_cosine = 0.9998;  // About a degree.
};
constexpr RecentFramesTuning kRecent;

RecentFrames::View Compare(const StartFrame& before, const StartFrame& after) {
  std::vector<int64_t> ids;
  for (const FeatureObservation& seen : before.sightings)
    ids.push_back(seen.track_id);
  std::ranges::sort(ids);
  const auto lasting = std::ranges::count_if(after.sightings, [&](auto& seen) {
    return std::ranges::binary_search(ids, seen.track_id);
  });
  if (lasting >= std::max(kRecent.min_lasting_tracks,
                          kRecent.lasting_by_chance * ids.size())) {
    return RecentFrames::View::kFollowed;
  }
  return std::min(ids.size(), after.sightings.size()) >= kRecent.full_view
             ? RecentFrames::View::kCut
             : RecentFrames::View::kBroken;
}

}  // namespace

RecentFrames::View RecentFrames::Add(StartFrame frame) {
  const View view =
      frames_.empty() ? View::kFollowed : Compare(frames_.back(), frame);
  const auto age_s = [&](const StartFrame& one) {
    return ToSeconds(frame.time_ns - one.time_ns);
  };
  std::erase_if(frames_, [&](const StartFrame& one) {
    return view != View::kFollowed || age_s(one) > kRecent.max_span_s;
  });
  // Frames that come fast are thinned, so that any rate spans enough.
  if (full()) {
    frames_.erase(frames_.begin() +
                  (age_s(frames_[1]) < kRecent.min_span_s ? 1 : 0));
  }
  frames_.push_back(std::move(frame));
  std::erase_if(replies_, [&](const Reply& reply) {
    return std::ranges::count(frames_, reply.frame, &StartFrame::frame) == 0;
  });
  return view;
}

// The map's distances give a new start its scale. A match without a track lends
// its distance to a track right beside it.
void RecentFrames::Add(const Reply& reply) {
  const auto frame =
      std::ranges::find(frames_, reply.frame, &StartFrame::frame);
  if (!reply.fix || frame == frames_.end()) return;
  replies_.push_back(reply);
  const Pose cam_from_map = reply.fix->map_from_cam.Inverse();
  for (const LandmarkMatch& match : reply.answer.matches) {
    const Eigen::Vector3d point = cam_from_map * match.landmark.point_in_map;
    const double range = point.norm();
    if (match.track_id != kNoTrack) {
      frame->ranges_m[match.track_id] = range;
      continue;
    }
    for (const FeatureObservation& seen : frame->sightings) {
      if (seen.camera == 0 &&
          seen.bearing.dot(point) > kRecent.beside_cosine * range) {
        frame->ranges_m.try_emplace(seen.track_id, range);
      }
    }
  }
}

}  // namespace pilotage
