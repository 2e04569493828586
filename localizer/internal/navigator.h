// Keeps a filter alive: initializes it, feeds it, and replaces it when it
// fails.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "estimator/filter.h"
#include "estimator/stillness.h"
#include "localizer/fault_log.h"
#include "localizer/internal/clock_fit.h"
#include "localizer/internal/integrity_monitor.h"
#include "localizer/internal/odometry_frame.h"
#include "localizer/internal/recent_frames.h"
#include "localizer/internal/relocalizer.h"
#include "localizer/internal/standstill.h"
#include "localizer/internal/status_machine.h"

namespace pilotage {

// Times here are steady, and include the declared offset.
class Navigator {
 public:
  Navigator(const Rig& rig, const FilterOptions& options, bool follow_matches,
            FaultLog* faults);

  // For every frame: Advance, then Observe and Update if it enters the window,
  // then Report. Advance returns whether the IMU has samples for the frame.
  bool Advance(const ImuHistory& imu, int64_t time_ns,
               FrameClock::Time exposure);
  void Observe(int64_t frame, std::span<const TrackPoint> tracks);
  UpdateReport Update(const ImuHistory& imu, std::span<const Reply> replies);
  void Report(const ImuHistory& imu, bool has_map, Estimate& estimate);

  void StartFrom(const FilterStart& start);
  // Ends the filter; a new one starts from frames still to come.
  void Stop(const std::string& why);
  void ForgetMap();

  // At the time of the last report.
  std::vector<double> Save() const;
  absl::Status Load(int64_t time_ns, std::span<const double> values);

  // Null until started.
  const Filter* filter() const { return run_ ? run_->filter.get() : nullptr; }
  const Relocalizer* relocalizer() const {
    return run_ ? &run_->relocalizer : nullptr;
  }
  const Rig& rig() const { return run_ ? run_->filter->rig() : rig_; }
  void NoteCalibrationFaults();                         // Each once.
  bool steady() const { return run_ && run_->steady; }  // See UpdateReport.

 private:
  // What lives and dies with one filter.
  struct Run {
    std::unique_ptr<Filter> filter;
    Relocalizer relocalizer;
    Standstill standstill;
    bool steady = false;
    double recent_used = 0;
    double recent_rejected = 0;
  };

  UpdateReport UpdateFilter(std::span<const Reply> replies, bool use_all);
  bool HasDiverged(const UpdateReport& report);
  bool IsAdrift() const;
  std::optional<UpdateReport> TryToStart(const ImuHistory& imu);
  StatusMachine::Event JudgeMapPose(const Placement& placement,
                                    Estimate& estimate) const;

  Rig rig_;
  FilterOptions options_;
  bool follow_matches_;
  FaultLog* faults_;

  std::optional<Run> run_;
  StatusMachine status_;
  IntegrityMonitor integrity_;
  RecentFrames recent_;
  Stillness stillness_;
  OdometryFrame odometry_;
  int64_t time_ns_ = 0;  // Of the last Advance.
  FrameClock::Time exposure_;
  int frames_to_next_attempt_ = 0;
  std::string waiting_for_ = "waiting for the first frames";
  std::optional<int64_t> scene_cut_ns_;
};

}  // namespace pilotage
