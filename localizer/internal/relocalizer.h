// Relocalization: decides when fixes are to be believed, the first ones and
// those that contradict the filter.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "estimator/filter.h"
#include "localizer/internal/map_link.h"
#include "sensors/time.h"

namespace pilotage {

class Relocalizer {
 public:
  // Updates the filter with the replies, and places it once fixes confirm each
  // other. `follow` and `use_all` are the filter's.
  UpdateReport Update(Filter& filter, std::span<const Reply> replies,
                      int64_t time_ns, bool follow, bool use_all);

  // No track has lasted into `frame`: the robot may have been taken elsewhere,
  // and answers about earlier frames no longer say where it is.
  void NoteBreak(int64_t frame) {
    unbroken_ = false;
    break_frame_ = frame;
    run_.reset();
  }

  // Whether the view has been followed without a break since the last match.
  bool unbroken() const { return unbroken_; }
  // Whether the map says that the robot is elsewhere, and it may well be.
  bool contradicted() const { return !unbroken_ && rejected_ > 0; }
  // Whether that has been confirmed.
  bool kidnapped() const { return !unbroken_ && rejected_ >= 2; }

  double SecondsPlaced(int64_t time_ns) const {
    return ToSeconds(time_ns - placed_ns_);
  }
  std::optional<int64_t> last_match_ns() const { return last_match_ns_; }
  std::optional<int64_t> last_answer_ns() const { return last_answer_ns_; }

  // Where the fix that awaits confirmation puts a camera with this local pose.
  std::optional<UncertainPose> Candidate(const Pose& local_from_cam,
                                         int64_t time_ns) const;

 private:
  // Fixes in a row that agree with each other, and that the filter has not
  // used.
  struct Run {
    Fix last;
    Pose local_from_cam;
    int64_t first_ns = 0;
    int64_t last_ns = 0;
    int count = 0;
    int64_t frame = 0;  // Of the last.
  };

  void Extend(const Reply& reply, const Pose& local_from_cam);
  bool IsNear(const Filter& filter) const;
  bool Overrules(const Filter& filter) const;

  std::optional<Run> run_;
  int rejected_ = 0;  // How many of the run's fixes the filter has refused.
  bool unbroken_ = false;
  int64_t placed_ns_ = 0;
  std::optional<Reply>
      unused_;  // The last fix before there was a map transform.
  int64_t break_frame_ = 0;
  std::optional<int64_t> last_match_ns_;
  std::optional<int64_t> last_answer_ns_;
};

}  // namespace pilotage
