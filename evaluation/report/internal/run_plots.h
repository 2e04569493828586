// The figures of a run's report, from one or more samples.
#pragma once

#include <span>
#include <vector>

#include "evaluation/metrics/accuracy.h"
#include "evaluation/report/plot.h"
#include "evaluation/report/run_report.h"

namespace pilotage {

class RunPlots {
 public:
  // Both must outlive this.
  RunPlots(std::span<const RunReport::Sample> samples,
           const RunContext& context);

  // A run that never had a map pose is shown in its local frame.
  bool in_map() const { return in_map_; }

  // The poses that have a truth, with it.
  std::vector<PosePair> Pairs() const;

  // Of the poses with a truth and a protection level, those whose error is
  // within it. Empty if there are none.
  std::optional<double> ShareProtected() const;

  Plot FromAbove() const;
  std::vector<Plot> Uncertainty() const;
  std::vector<Plot> Protection() const;
  std::vector<Plot> Errors() const;
  std::vector<Plot> TracksAndMatches() const;
  Plot Latency() const;

 private:
  const std::optional<UncertainPose>& PoseOf(size_t index) const;
  double TimeOf(size_t index) const;
  // Horizontal and vertical, as a protection level is.
  std::optional<Eigen::Vector2d> ErrorRadii(size_t index) const;
  void FindTruths();
  std::vector<std::optional<Pose>> DrawnFromLocal() const;

  std::span<const RunReport::Sample> samples_;
  const RunContext& context_;
  bool in_map_;
  std::vector<std::optional<Pose>> truths_;  // One a sample.
};

}  // namespace pilotage
