#include "localizer/internal/query_planner.h"

#include "sensors/time.h"

namespace pilotage {
namespace {

// Periods lie just under a whole number of frames at 10 and 20 Hz.
struct QueryTuning {
  double given_period_s = 0.045;  // Matches that the robot has made itself.
  double eager_period_s = 0.19;
  double steady_period_s = 0.47;  // See UpdateReport::steady.
  // A search begins this long after the last answer that was used. One that
  // lasts is probably off the map, and slows down.
  double search_after_s = 1.2;
  double long_search_s = 5;
  double long_search_period_s = 0.38;
  // A fix is tested for as long as the filter takes to settle.
  double young_s = 4;
  int queries_per_unguided = 3;
};
constexpr QueryTuning kQueries;

bool IsSearching(const Relocalizer* relocalizer, int64_t time_ns) {
  return relocalizer == nullptr || !relocalizer->unbroken() ||
         !relocalizer->last_answer_ns() ||
         ToSeconds(time_ns - *relocalizer->last_answer_ns()) >
             kQueries.search_after_s;
}

}  // namespace

bool QueryPlanner::IsDue(const Navigator& navigator, const Frame& frame,
                         int64_t time_ns) const {
  const bool described = !frame.features.keypoints.empty();
  double period_s =
      navigator.steady() ? kQueries.steady_period_s : kQueries.eager_period_s;
  if (!frame.matches.empty()) {
    period_s = kQueries.given_period_s;
  } else if (!described && (frame.images.empty() || frame.images[0].empty())) {
    return false;
  } else if (!described && search_began_ns_ &&
             ToSeconds(time_ns - *search_began_ns_) > kQueries.long_search_s) {
    period_s = kQueries.long_search_period_s;
  }
  return !query_ns_ || std::abs(ToSeconds(time_ns - *query_ns_)) >= period_s;
}

// A search takes turns between its best guess and the whole map, so that a
// wrong guess or hint only costs a turn.
QueryPlanner::Plan QueryPlanner::Next(const Navigator& navigator,
                                      const Frame& frame, int64_t time_ns) {
  const Filter* filter = navigator.filter();
  const bool placed = filter != nullptr && filter->placed();
  const bool searching =
      !placed || IsSearching(navigator.relocalizer(), time_ns);
  query_ns_ = time_ns;
  if (!searching || frame.tracks.empty()) search_began_ns_.reset();
  if (!searching) {
    hint_.reset();
    // A young fix may rest on far landmarks alone, and a search around it only
    // confirms it. So it is asked about thoroughly, and by turns without a
    // guess.
    if (navigator.relocalizer()->SecondsPlaced(time_ns) >= kQueries.young_s)
      return {filter->MapFromCam()};
    if (++searches_ % kQueries.queries_per_unguided == 0)
      return {.thorough = true};
    return {filter->MapFromCam(), true};
  }
  if (!search_began_ns_) search_began_ns_ = time_ns;
  Plan plan{.thorough = true};
  if (filter != nullptr) {
    plan.map_from_cam = navigator.relocalizer()->Candidate(
        filter->imu().pose() * filter->rig().cameras[0].imu_from_cam, time_ns);
  }
  if (!plan.map_from_cam && searches_++ % 2 == 0) {
    plan.map_from_cam = placed && !hint_ ? filter->MapFromCam() : hint_;
  }
  return plan;
}

}  // namespace pilotage
