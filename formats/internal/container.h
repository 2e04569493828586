// What EuRoC folders and bags have in common: named streams of measurements.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/image_codec.h"
#include "formats/survey.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/imu.h"

namespace pilotage {

// Counts the faults that a run survives. Thread-safe.
class ReaderFaults {
 public:
  // The first message of each code is kept.
  void Note(const std::string& code, absl::string_view message);
  // For a fault that every stream of a file runs into.
  void NoteOnce(const std::string& code, absl::string_view message);

  std::vector<Warning> warnings() const;
  std::map<std::string, int64_t> counts() const;

 private:
  static constexpr size_t kMaxSeen = 1000;

  struct Fault {
    int64_t count = 0;
    std::string first;
  };

  mutable std::mutex mutex_;
  std::map<std::string, Fault> faults_;
  std::set<std::string> seen_;
};

// What one camera gave at one instant.
struct Shot {
  int64_t time_ns = 0;
  EncodedImage image;
  absl::Status image_fault;  // Why the image is empty.
  std::vector<TrackPoint> tracks;
};

template <typename T>
class SensorStream {
 public:
  virtual ~SensorStream() = default;
  virtual absl::StatusOr<std::optional<T>> Next() = 0;  // Empty at the end.
  virtual double progress() const = 0;
};

using ImuStream = SensorStream<ImuSample>;
using ShotStream = SensorStream<Shot>;

struct SensorEntry {
  std::string name;  // A folder or a topic.
  std::string type;
  SensorKind kind = SensorKind::kOther;
  int64_t messages = 0;  // Known for a bag only.
  // Of an IMU on two topics: the gyroscope's, then the accelerometer's.
  std::vector<std::string> halves;
};

class TopicSource;

// Streams are independent of each other, and must not outlive the container.
class RecordingSource {
 public:
  virtual ~RecordingSource() = default;

  virtual std::string kind() const = 0;
  virtual TopicSource* bag() { return nullptr; }  // Itself, if it is one.
  virtual const std::vector<SensorEntry>& sensors() const = 0;
  virtual absl::StatusOr<std::unique_ptr<ImuStream>> OpenImu(
      const SensorEntry& sensor) = 0;
  virtual absl::StatusOr<std::unique_ptr<ShotStream>> OpenCamera(
      const SensorEntry& sensor) = 0;
};

// `faults` must outlive the container.
absl::StatusOr<std::unique_ptr<RecordingSource>> OpenRecordingSource(
    const std::filesystem::path& path, ReaderFaults& faults);

}  // namespace pilotage
