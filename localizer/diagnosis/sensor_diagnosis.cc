#include "localizer/diagnosis/sensor_diagnosis.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "localizer/diagnosis/internal/findings.h"
#include "localizer/diagnosis/internal/imu_check.h"
#include "localizer/diagnosis/internal/motion_comparison.h"
#include "localizer/diagnosis/internal/stereo_check.h"
#include "localizer/diagnosis/internal/tuning.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Sensors on one clock cover times that meet, however late either starts.
class ClockCheck {
 public:
  enum Sensor { kImu, kCamera };

  void Add(Sensor sensor, int64_t time_ns) {
    StampRange& range = ranges_[sensor];
    range.first_ns = std::min(range.first_ns, time_ns);
    range.last_ns = std::max(range.last_ns, time_ns);
    ++range.count;
  }

  void Judge(const Rig& rig, bool at_end, Findings& findings) {
    const auto& [imu, camera] = ranges_;
    // The first samples of a later clock release every waiting frame, and after
    // those there may be no estimate left to carry a warning.
    if (settled_ || imu.count < 2 ||
        camera.count < (at_end ? 2 : kStampTuning.frames_for_clocks))
      return;
    const double offset_s = ToSeconds(rig.time_offset_ns);
    const double gap_s =
        std::max(ToSeconds(camera.first_ns - imu.last_ns) + offset_s,
                 ToSeconds(imu.first_ns - camera.last_ns) - offset_s);
    const bool apart = gap_s > (at_end ? 0 : kStampTuning.apart_s);
    settled_ = apart || gap_s <= 0;
    if (!apart) return;
    findings.Raise(
        "different_clocks",
        absl::StrFormat("camera and IMU are on different clocks: the camera "
                        "starts at %.3f s "
                        "and the IMU at %.3f s, and they never overlap; stamp "
                        "both from one "
                        "clock, in nanoseconds, or set timeshift_cam_imu "
                        "(about %.1f) in the "
                        "calibration",
                        ToSeconds(camera.first_ns), ToSeconds(imu.first_ns),
                        ToSeconds(imu.first_ns - camera.first_ns)));
  }

 private:
  struct StampRange {
    int64_t first_ns = kMaxStampNs;
    int64_t last_ns = -kMaxStampNs;
    int64_t count = 0;
  };

  StampRange ranges_[2];
  bool settled_ = false;
};

}  // namespace

class SensorDiagnosis::Impl {
 public:
  explicit Impl(const Rig& rig)
      : rig(rig), imu(rig.imu_noise, findings), stereo(rig, findings) {
    motion.emplace(rig, findings);
  }

  // Frees the history once nothing more can be learned from it.
  void Settle() {
    if (!motion) return;
    if (imu.accel_is_wrong()) motion->SkipAccelerometer();
    confirmed = motion->confirmed();
    if (motion->done() || imu.gyro_is_wrong()) motion.reset();
  }

  Rig rig;
  Findings findings;
  ClockCheck clocks;
  ImuCheck imu;
  StereoCheck stereo;
  std::optional<MotionComparison> motion;
  bool confirmed = false;
};

SensorDiagnosis::SensorDiagnosis(const Rig& rig)
    : impl_(std::make_unique<Impl>(rig)) {
  if (std::optional<Warning> warning = DiagnoseNoise(rig.imu_noise)) {
    impl_->findings.Raise(warning->code, std::move(warning->message));
  }
}

SensorDiagnosis::~SensorDiagnosis() = default;

void SensorDiagnosis::AddImu(const ImuSample& sample) {
  if (!IsValidStamp(sample.time_ns)) return;
  impl_->clocks.Add(ClockCheck::kImu, sample.time_ns);
  impl_->clocks.Judge(impl_->rig, false, impl_->findings);
  if ((!impl_->motion && impl_->imu.done()) || !sample.gyro.allFinite() ||
      !sample.accel.allFinite()) {
    return;
  }
  impl_->imu.Add(sample);
  if (impl_->motion) impl_->motion->AddImu(sample);
}

void SensorDiagnosis::AddFrameStamp(int64_t time_ns) {
  if (!IsValidStamp(time_ns)) return;
  impl_->clocks.Add(ClockCheck::kCamera, time_ns);
  impl_->clocks.Judge(impl_->rig, false, impl_->findings);
}

void SensorDiagnosis::AddTracks(int64_t time_ns,
                                std::span<const TrackPoint> tracks,
                                std::span<const Image> images) {
  impl_->stereo.Add(tracks, images);
  impl_->Settle();
  if (impl_->motion && IsValidStamp(time_ns) &&
      IsValidStamp(time_ns + impl_->rig.time_offset_ns)) {
    impl_->motion->AddTracks(time_ns + impl_->rig.time_offset_ns, tracks);
  }
}

void SensorDiagnosis::Finish() {
  impl_->clocks.Judge(impl_->rig, true, impl_->findings);
  impl_->imu.Finish();
  impl_->Settle();
  if (impl_->motion) impl_->motion->Finish();
  impl_->Settle();
}

bool SensorDiagnosis::confirmed() const { return impl_->confirmed; }

bool SensorDiagnosis::done() const {
  return !impl_->motion && impl_->stereo.done();
}

std::vector<Warning> SensorDiagnosis::TakeWarnings() {
  return impl_->findings.Take();
}

}  // namespace pilotage
