// Pose-graph optimization: brings runs of odometry into one frame, and spreads
// their drift so that they meet their loops and surveyed positions.
#pragma once

#include <span>
#include <vector>

#include "absl/status/status.h"
#include "mapping/internal/draft_keyframe.h"
#include "mapping/internal/loops.h"

namespace pilotage {

// Moves the keyframes that it is given, which must outlive it.
class PoseGraph {
 public:
  // Moves every run that loops connect to the fixed keyframes or, without any,
  // to the largest group of runs, and forgets the loops among the others.
  PoseGraph(std::span<DraftKeyframe> keyframes, std::vector<Loop> loops);

  // Fits the poses to odometry and the loops, and forgets the loops that the
  // result contradicts.
  absl::Status CloseLoops();

  // Moves the keyframes onto their priors, which are surveyed positions, and
  // fits the poses to those too.
  absl::Status MeetSurvey();

  // Which keyframes are in the one frame.
  const std::vector<bool>& joined() const { return joined_; }
  std::span<const Loop> loops() const { return loops_; }
  const Vertical& up() const { return up_; }

 private:
  int RootRun() const;
  const Loop* BestBridge() const;
  void JoinRun(const Loop& bridge);
  Bundle OdometryGraph() const;
  absl::Status Optimize(bool surveyed);

  std::span<DraftKeyframe> keyframes_;
  std::vector<Loop> loops_;
  std::vector<bool> joined_;
  Vertical up_;
};

// Puts the origin at the first keyframe, and holds its position and heading.
void FixGauge(std::span<DraftKeyframe> keyframes);

}  // namespace pilotage
