// One robot's pipeline: IMU samples and frames in, one estimate a frame out.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "estimator/options.h"
#include "localizer/checkpoint.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/rig.h"
#include "vision/front_end.h"
#include "vision/map_query.h"

namespace pilotage {

struct LocalizerOptions {
  FilterOptions filter;
  FrontEndOptions front_end;

  // Without a `run_query`, a map answer is applied this many frames after its
  // query, so that a replay always gives the same poses.
  int answer_delay_frames = 1;
  // Whether a match goes on correcting the pose while its track lasts.
  bool follow_matches = true;
  // For a live robot: runs a map query somewhere else, so that no pose waits
  // for it. The task may outlive the localizer, and need never be run.
  std::function<void(std::function<void()>)> run_query;

  absl::Status Validate() const;
};

// CPU time spent so far, by stage.
struct StageTimes {
  double tracking_s = 0;
  double describing_s = 0;
  double matching_s = 0;  // Only queries that ran on the calling thread.
  double filter_s = 0;
};

// Not thread-safe. The estimates depend on the samples and frames alone, not on
// how their arrival is interleaved, while neither runs ahead by more than 2 s.
class Localizer {
 public:
  // Without a map it is plain odometry.
  static absl::StatusOr<std::unique_ptr<Localizer>> Create(
      const Rig& rig, const LocalizerOptions& options,
      std::shared_ptr<const MapMatcher> map);
  ~Localizer();

  // Faulty samples are dropped or bridged, counted, and reported as warnings.
  void AddImu(const ImuSample& sample);

  // Every frame gets one estimate, in order, once the IMU has caught up with
  // it. A frame that does not fit the rig is an error, and changes nothing.
  absl::Status AddFrame(Frame frame);

  // Answers the frames that still wait for the IMU, at the end of a stream.
  void Flush();

  std::vector<Estimate> TakeEstimates();

  // Starts afresh. The odometry pose carries on from where it was.
  void Reset();

  // Changes the map, or removes it, and keeps the odometry.
  void SetMap(std::shared_ptr<const MapMatcher> map);

  // Where to look first. A hint is never used as a measurement.
  absl::Status SetHint(const UncertainPose& map_from_imu);

  // Starts from an exactly known state, as the paper's simulations do. Call it
  // before the first frame; `time_ns` is on the IMU's clock.
  void StartFrom(int64_t time_ns, const ImuState& state);

  // Empty until the filter has started.
  std::optional<Checkpoint> MakeCheckpoint() const;

  // Call it before any sample. Without `same_map` only the odometry resumes.
  absl::Status Resume(const Checkpoint& checkpoint, bool same_map);

  // How often each fault has occurred, by warning code.
  const std::map<std::string, int64_t>& fault_counts() const;
  const StageTimes& stage_times() const;

 private:
  class Impl;
  explicit Localizer(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

}  // namespace pilotage
