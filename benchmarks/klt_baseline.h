// The yardstick for CPU time: OpenCV's pyramidal Lucas-Kanade tracker.
#pragma once

#include <Eigen/Core>
#include <ctime>
#include <filesystem>
#include <vector>

#include "absl/status/statusor.h"
#include "sensors/frame.h"

namespace pilotage {

inline double ThreadCpuSeconds() {
  timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) +
         1e-9 * static_cast<double>(now.tv_nsec);
}

// buildOpticalFlowPyramid plus calcOpticalFlowPyrLK on each frame: 200 corners,
// a 15 x 15 window, maxLevel 5, one thread. Finding the corners is not counted.
class KltBaseline {
 public:
  // Decodes the first camera of a recording into memory.
  static absl::StatusOr<KltBaseline> Load(
      const std::filesystem::path& recording);

  // Runs once through the recording.
  double SecondsPerFrame() const;

 private:
  std::vector<Image> images_;
  std::vector<std::vector<Eigen::Vector2f>> corners_;  // Of each image.
};

}  // namespace pilotage
