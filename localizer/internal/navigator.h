// Keeps a filter alive: starts it, feeds it, and replaces it when it fails.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "estimator/filter.h"
#include "estimator/initializer.h"
#include "estimator/stillness.h"
#include "localizer/fault_log.h"
#include "localizer/internal/odometry_frame.h"
#include "localizer/internal/placer.h"

namespace pilotage {

// Times here are frame stamps plus the declared offset.
class Navigator {
 public:
  Navigator(const Rig& rig, const FilterOptions& options, bool follow_matches,
            FaultLog* faults);

  // For every frame: Advance, then Observe and Update if it enters the window,
  // then Report.
  void Advance(const ImuHistory& imu, int64_t time_ns);
  void Observe(StartFrame frame);
  UpdateReport Update(const ImuHistory& imu, std::vector<Reply> replies);
  void Report(const ImuHistory& imu, bool has_map, Estimate& estimate);

  void StartFrom(const FilterStart& start);
  // Ends the filter; a new one starts from frames still to come.
  void Stop(const std::string& why);
  void ForgetMap();

  // `time_ns` is that of the last report.
  std::vector<double> Save(int64_t time_ns) const;
  absl::Status Load(int64_t time_ns, std::span<const double> values);

  const Filter* filter() const { return filter_.get(); }  // Null until started.
  bool has_imu() const { return has_imu_; }  // At the last Advance.
  const Placer& placer() const { return placer_; }
  bool steady() const { return steady_; }  // See UpdateReport.

 private:
  void Remember(const Reply& reply);
  void HoldIfStill(const std::optional<Stillness::Verdict>& still);
  bool HasDiverged(const UpdateReport& report);
  bool IsAdrift() const;
  void Abandon();
  std::optional<UpdateReport> TryToStart(const ImuHistory& imu);
  void ContinueLocalFrame(const ImuHistory& imu, FilterStart& start) const;
  void ReportPlacement(const ImuState& imu, Estimate& estimate) const;

  Rig rig_;
  FilterOptions options_;
  bool follow_matches_;
  FaultLog* faults_;

  std::unique_ptr<Filter> filter_;
  Placer placer_;
  Stillness stillness_;
  OdometryFrame odometry_;
  bool has_imu_ = false;
  bool parked_ = false;
  bool has_odometry_ = false;
  Pose last_local_from_imu_;  // As last reported.
  bool was_placed_ = false;
  bool steady_ = false;
  int frames_to_next_attempt_ = 0;
  double recent_used_ = 0;
  double recent_rejected_ = 0;
  Vector6d local_variances_ = Vector6d::Zero();  // Of the last sound filter.
  std::string waiting_for_ = "waiting for the first frames";

  // The latest frames since the view last broke: a new filter starts from
  // these.
  std::vector<StartFrame> recent_;
  std::vector<Reply> recent_replies_;
  std::optional<int64_t> scene_cut_ns_;
};

}  // namespace pilotage
