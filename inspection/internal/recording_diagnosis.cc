#include "inspection/internal/recording_diagnosis.h"

#include <cmath>
#include <map>
#include <optional>
#include <span>
#include <utility>
#include <variant>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "localizer/diagnosis/sensor_diagnosis.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
#include "vision/front_end.h"

namespace pilotage {
namespace {

// A sample's rate says nothing about a longer time than this.
constexpr double kLongestSampleS = 0.1;

class RecordingDiagnosis {
 public:
  explicit RecordingDiagnosis(const Recording& recording)
      : recording_(recording),
        diagnosis_(recording.rig()),
        // The gyroscope is on trial, so the tracker must not depend on it.
        front_end_(recording.rig(), {.predict_with_gyro = false}) {}

  // Stamps must be steady, and in order.
  void AddImu(const ImuSample& sample);
  void AddFrame(const Frame& frame);
  void Finish(CheckReport& report);

 private:
  void TurnUntil(int64_t time_ns);

  const Recording& recording_;
  SensorDiagnosis diagnosis_;
  FrontEnd front_end_;
  std::optional<ImuSample> sample_;  // The last one.
  // The IMU's rotation from the last frame to `turn_ns_`.
  Eigen::Quaterniond turn_ = Eigen::Quaterniond::Identity();
  int64_t turn_ns_ = 0;
  int64_t frame_count_ = 0;
  int64_t frames_without_imu_ = 0;
  std::map<std::string, std::pair<std::string, int64_t>> image_faults_;
};

void RecordingDiagnosis::TurnUntil(int64_t time_ns) {
  const double step_s = ToSeconds(time_ns - std::exchange(turn_ns_, time_ns));
  if (sample_ && std::abs(step_s) < kLongestSampleS)
    turn_ *= ExpRotation(sample_->gyro * step_s);
}

void RecordingDiagnosis::AddImu(const ImuSample& sample) {
  diagnosis_.AddImu(sample);
  TurnUntil(sample.time_ns);
  sample_ = sample;
  frames_without_imu_ = 0;
}

void RecordingDiagnosis::AddFrame(const Frame& frame) {
  TurnUntil(frame.time_ns + recording_.rig().time_offset_ns);
  ++frame_count_;
  frames_without_imu_ += sample_ && ToSeconds(turn_ns_ - sample_->time_ns) > 1;
  diagnosis_.AddFrameStamp(frame.time_ns);
  std::span<const TrackPoint> tracks = frame.tracks;
  if (recording_.has_images()) {
    tracks = front_end_.Track(
        frame.images, std::exchange(turn_, Eigen::Quaterniond::Identity()),
        !diagnosis_.done());
    for (Warning& fault : front_end_.Faults()) {
      auto& [message, count] = image_faults_[fault.code];
      message = std::move(fault.message);
      ++count;
    }
    if (front_end_.repeated()) return;
  }
  diagnosis_.AddTracks(frame.time_ns, tracks, frame.images);
  diagnosis_.CompareAgain();
}

void RecordingDiagnosis::Finish(CheckReport& report) {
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
         absl::StrFormat(
             "%d of %d frames are stamped over a second after the "
             "IMU's last sample: it stopped, or the camera's clock alone was "
             "set forward; record both to the end, on one clock",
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
    const SteadyTime& time = recording.steady_time();
    if (auto* sample = std::get_if<ImuSample>(&*next)) {
      sample->time_ns = time.time_ns;
      if (time.in_order) diagnosis.AddImu(*sample);
      continue;
    }
    on_progress("Following the motion", recording.progress());
    Frame frame = recording.Decode(std::get<RecordedFrame>(*std::move(next)));
    frame.time_ns = time.time_ns;
    if (time.in_order) diagnosis.AddFrame(frame);
  }
  diagnosis.Finish(report);
  return absl::OkStatus();
}

}  // namespace pilotage
