#include "inspection/internal/recording_diagnosis.h"

#include <algorithm>
#include <deque>
#include <map>
#include <optional>
#include <utility>
#include <variant>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "localizer/diagnosis/sensor_diagnosis.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
#include "sensors/timeline.h"
#include "vision/front_end.h"

namespace pilotage {
namespace {

// These bound the memory when one sensor runs ahead of the other.
constexpr size_t kMaxWaitingFrames = 32;
constexpr size_t kMaxWaitingSamples = 10'000;
// A sample's rate says nothing about a longer time than this.
constexpr double kLongestSampleS = 0.1;

class RecordingDiagnosis {
 public:
  explicit RecordingDiagnosis(const Recording& recording)
      : recording_(recording),
        offset_ns_(recording.rig().time_offset_ns),
        timeline_(offset_ns_),
        diagnosis_(recording.rig()),
        // The gyroscope is on trial, so the tracker must not depend on it.
        front_end_(recording.rig(), {.predict_with_gyro = false}) {}

  void Add(Measurement measurement) {
    if (const auto* sample = std::get_if<ImuSample>(&measurement)) {
      timeline_.AddSample(*sample);
    } else {
      frames_.push_back(std::get<RecordedFrame>(std::move(measurement)));
    }
    Drain(/*all=*/false);
  }

  void Finish(CheckReport& report);

 private:
  void Drain(bool all);
  void Diagnose(Frame frame, int64_t time_ns);
  Eigen::Quaterniond TurnUntil(int64_t time_ns);

  const Recording& recording_;
  int64_t offset_ns_;
  Timeline timeline_;
  SensorDiagnosis diagnosis_;
  FrontEnd front_end_;
  std::deque<RecordedFrame> frames_;  // Those that are yet to be placed.
  std::deque<ImuSample> samples_;     // Those after the last frame.
  std::optional<int64_t> imu_ns_, frame_ns_;
  int64_t frame_count_ = 0;
  int64_t frames_without_imu_ = 0;
  std::map<std::string, std::pair<std::string, int64_t>> image_faults_;
};

void RecordingDiagnosis::Drain(bool all) {
  while (const std::optional<Timeline::Sample> sample = timeline_.PopSample()) {
    if (!sample->in_order) continue;
    diagnosis_.AddImu(sample->steady);
    imu_ns_ = sample->steady.time_ns;
    samples_.push_back(sample->steady);
    if (samples_.size() > kMaxWaitingSamples) samples_.pop_front();
  }
  while (!frames_.empty()) {
    const std::optional<Timeline::FrameTime> placed = timeline_.PlaceFrame(
        frames_[0].time_ns,
        frames_.size() > 1 ? std::optional(frames_[1].time_ns) : std::nullopt,
        all || frames_.size() > kMaxWaitingFrames);
    if (!placed) return;
    Frame frame = recording_.Decode(std::move(frames_.front()));
    frames_.pop_front();
    if (placed->in_order) Diagnose(std::move(frame), placed->time_ns);
  }
}

Eigen::Quaterniond RecordingDiagnosis::TurnUntil(int64_t time_ns) {
  Eigen::Quaterniond turn = Eigen::Quaterniond::Identity();
  int64_t from_ns = std::exchange(frame_ns_, time_ns).value_or(time_ns);
  for (; !samples_.empty(); samples_.pop_front()) {
    const ImuSample& sample = samples_.front();
    const int64_t to_ns = std::min(sample.time_ns, time_ns);
    const double step_s = ToSeconds(to_ns - from_ns);
    if (step_s > 0 && step_s < kLongestSampleS)
      turn *= ExpRotation(sample.gyro * step_s);
    from_ns = std::max(from_ns, to_ns);
    if (sample.time_ns > time_ns) break;
  }
  return turn;
}

void RecordingDiagnosis::Diagnose(Frame frame, int64_t time_ns) {
  ++frame_count_;
  frames_without_imu_ += imu_ns_ && ToSeconds(time_ns - *imu_ns_) > 1;
  const int64_t stamp_ns = time_ns - offset_ns_;
  diagnosis_.AddFrameStamp(stamp_ns);
  if (recording_.has_images()) {
    frame.tracks =
        front_end_.Track(frame.images, TurnUntil(time_ns), !diagnosis_.done());
    for (Warning& fault : front_end_.Faults()) {
      auto& [message, count] = image_faults_[fault.code];
      message = std::move(fault.message);
      ++count;
    }
    if (front_end_.repeated()) return;
  }
  diagnosis_.AddTracks(stamp_ns, frame.tracks, frame.images);
  diagnosis_.CompareAgain();
}

void RecordingDiagnosis::Finish(CheckReport& report) {
  timeline_.Flush();
  Drain(/*all=*/true);
  diagnosis_.Finish();
  for (Warning& warning : diagnosis_.TakeWarnings()) {
    report.AddProblem(std::move(warning));
  }
  for (const auto& [code, fault] : image_faults_) {
    const auto& [message, count] = fault;
    if (code != "image_repeated") {
      report.AddProblem({code, message});
    } else {
      report.AddLoss({code, absl::StrFormat("%d of %d frames: %s", count,
                                            frame_count_, message)},
                     count > 1);
    }
  }
  if (!recording_.has_imu()) return;
  if (const int64_t clipped = diagnosis_.clipped_readings();
      clipped > 0 && !report.HasProblem("imu_clipped")) {
    report.notes.push_back(
        {"imu_saturated",
         absl::StrFormat("%d readings of the IMU were clipped, as by a knock; "
                         "raise the sensor's range or damp its mount",
                         clipped)});
  }
  if (frames_without_imu_ > 0 && !report.HasProblem("different_clocks")) {
    report.AddLoss(
        {"imu_ends_early",
         absl::StrFormat("%d of %d frames are stamped over a second after the "
                         "IMU's last sample: "
                         "it stopped, or the camera's clock alone was set "
                         "forward; record both to the end, on one clock",
                         frames_without_imu_, frame_count_)},
        IsMany(frames_without_imu_, frame_count_));
  }
  report.motion_confirmed = diagnosis_.confirmed();
  report.untested = diagnosis_.Untested();
}

}  // namespace

absl::Status DiagnoseRecording(Recording& recording,
                               const CheckProgress& on_progress,
                               CheckReport& report) {
  RecordingDiagnosis diagnosis(recording);
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(std::optional<Measurement> next,
                              recording.Next());
    if (!next) break;
    if (std::holds_alternative<RecordedFrame>(*next)) {
      on_progress("Following the motion", recording.progress());
    }
    diagnosis.Add(*std::move(next));
  }
  diagnosis.Finish(report);
  return absl::OkStatus();
}

}  // namespace pilotage
