// Tracks and describes on the robot, so that features travel in place of
// images. This is its own optional target, pilotage::thin_uplink.
#pragma once

#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>

#include "absl/status/statusor.h"
#include "client/client.h"
#include "vision/front_end.h"

namespace pilotage {

// Give it every IMU sample and estimate, from any thread, and pass each frame
// through Convert on its way to Client::AddFrame.
class ThinUplink {
 public:
  static constexpr double kDefaultBitsPerS = 900'000;

  // The rig must be valid. Features are rationed, so that with the tracks and
  // the IMU they stay under `max_bits_per_s` over a few seconds. The
  // tracking is done here, so the setting max_tracks is given here too.
  explicit ThinUplink(const Rig& rig, double max_bits_per_s = kDefaultBitsPerS,
                      int max_tracks = FrontEndOptions().max_tracks);

  void AddImu(const ImuSample& sample);
  void AddEstimate(const Estimate& estimate);

  // Replaces a frame's images with tracks and, when due, features. `wanted` is
  // from Client::state. One thread at a time.
  absl::StatusOr<Frame> Convert(Frame frame, WantedFeatures wanted);

 private:
  // Returns the turn since the last frame, and earns the allowance for that
  // time.
  Eigen::Quaterniond AdvanceTo(int64_t frame_time_ns);
  Eigen::Quaterniond Turn(int64_t from_ns, int64_t to_ns) const;
  bool AreFeaturesDue(int64_t time_ns, WantedFeatures wanted) const;

  const Rig rig_;
  const double max_bytes_per_s_;
  FrontEnd front_end_;
  std::optional<int64_t> tracked_ns_;
  std::optional<int64_t> described_ns_;

  std::mutex mutex_;  // For the rest.
  double allowance_bytes_ = 0;
  std::deque<ImuSample> samples_;
  std::optional<Motion> motion_;
};

}  // namespace pilotage
