// The files that `localize` writes.
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/client.h"
#include "evaluation/report/run_report.h"
#include "formats/calibration.h"
#include "formats/files.h"
#include "playback/latency.h"

namespace pilotage {

struct RunSummary {
  std::string robot;
  std::string filter;
  int64_t frames = 0;                            // Answered.
  std::array<int64_t, 5> frames_by_status = {};  // By TrackingStatus.
  int64_t map_pose_frames = 0;
  TrackingStatus last_status = TrackingStatus::kInitializing;
  std::string last_reason;
  std::vector<Warning> warnings;  // The first of each code.
  double recording_s = 0;
  double wall_s = 0;
  LatencyHistogram latency;
  ClientState link;
  SessionSummary session;  // With the recording's own faults too.
  absl::Status outcome;
  // An even sample of the protection levels, and the widest of all.
  std::vector<ProtectionLevel> protection;
  ProtectionLevel widest_protection;

  int64_t FramesWith(TrackingStatus status) const {
    return frames_by_status[static_cast<size_t>(status)];
  }
  void AddWarning(const Warning& warning);
  std::string Json() const;
};

// Nothing appears in the folder until Commit. Not thread-safe.
class RunFiles {
 public:
  static absl::StatusOr<RunFiles> Create(const std::filesystem::path& folder);

  void Add(const Estimate& estimate, std::optional<double> latency_s);

  // Add counts into this; the rest is for the caller to fill in.
  RunSummary& summary() { return summary_; }

  // `given` is written back with the last estimate of its rig, if there was
  // one.
  absl::Status Commit(RunContext context, Calibration given);

 private:
  enum Table { kPoses, kMap, kLocal, kOdometry };

  RunFiles() = default;
  void AddProtection(const ProtectionLevel& level);

  std::filesystem::path folder_;
  std::vector<AtomicFile> tables_;
  std::optional<int64_t> last_pose_ns_;
  std::set<std::string> reported_codes_;  // Those that estimates carried.
  std::shared_ptr<const Rig> estimated_rig_;
  int64_t protected_frames_ = 0;
  int64_t protection_stride_ = 1;
  RunSummary summary_;
  RunReport report_;
};

}  // namespace pilotage
