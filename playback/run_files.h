// The files that `localize` writes.
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/client.h"
#include "evaluation/report/run_report.h"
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

  absl::Status Commit(RunContext context);

 private:
  enum Table { kPoses, kMap, kLocal, kOdometry };

  RunFiles() = default;

  std::filesystem::path folder_;
  std::vector<AtomicFile> tables_;
  std::optional<int64_t> last_pose_ns_;
  std::set<std::string> reported_codes_;  // Those that estimates carried.
  RunSummary summary_;
  RunReport report_;
};

}  // namespace pilotage
