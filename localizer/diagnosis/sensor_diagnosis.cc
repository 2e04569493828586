#include "localizer/diagnosis/sensor_diagnosis.h"

#include <utility>

#include "localizer/diagnosis/internal/clip_check.h"
#include "localizer/diagnosis/internal/findings.h"
#include "localizer/diagnosis/internal/gravity_check.h"
#include "localizer/diagnosis/internal/imu_check.h"
#include "localizer/diagnosis/internal/motion_comparison.h"
#include "localizer/diagnosis/internal/stamp_check.h"
#include "localizer/diagnosis/internal/stereo_alignment.h"
#include "localizer/diagnosis/internal/stereo_check.h"
#include "sensors/time.h"

namespace pilotage {

class SensorDiagnosis::Impl {
 public:
  explicit Impl(const Rig& rig)
      : rig(rig),
        stamps(rig.time_offset_ns, findings),
        imu(rig.imu_noise, findings),
        stereo(rig, findings),
        stereo_alignment(rig, findings) {
    motion.emplace(rig, findings);
  }

  // Frees the history once nothing more can be learned from it.
  void Settle() {
    if (!motion) return;
    if (imu.accel_is_wrong()) motion->SkipAccelerometer();
    confirmed = (repeating || motion->confirmed()) && !motion->faulty();
    if (!motion->done() && !imu.gyro_is_wrong()) return;
    if (!repeating) untested_motion = motion->Untested();
    motion.reset();
  }

  bool stereo_is_done() const {
    return stereo.done() &&
           (stereo.suspects_a_swap() || stereo_alignment.done());
  }

  Rig rig;
  Findings findings;
  Findings later_findings;  // Of the repeated comparisons.
  StampCheck stamps;
  ImuCheck imu;
  ClipCheck clipping{findings};
  GravityCheck gravity{findings};
  StereoCheck stereo;
  StereoAlignmentCheck stereo_alignment;
  std::optional<MotionComparison> motion;
  std::vector<std::string> untested_motion;  // Once `motion` is gone.
  bool confirmed = false;
  bool repeating = false;  // The comparison has passed before.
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
  impl_->stamps.AddImu(sample.time_ns);
  if (!sample.gyro.allFinite() || !sample.accel.allFinite()) return;
  if (impl_->motion || !impl_->imu.done()) impl_->imu.Add(sample);
  const ImuSample corrected = impl_->rig.imu_intrinsics.Correct(sample);
  if (impl_->motion) impl_->motion->AddImu(corrected);
  impl_->clipping.Add(sample);
  // A wrong unit or clipping is the truer cause of a wrong mean.
  if (!impl_->imu.accel_is_wrong() && !impl_->findings.Has("imu_clipped")) {
    impl_->gravity.Add(corrected);
  }
}

void SensorDiagnosis::AddFrameStamp(int64_t time_ns) {
  if (IsValidStamp(time_ns)) impl_->stamps.AddFrame(time_ns);
}

void SensorDiagnosis::AddTracks(int64_t time_ns,
                                std::span<const TrackPoint> tracks,
                                std::span<const Image> images) {
  impl_->stereo.Add(tracks, images);
  impl_->Settle();
  if (!IsValidStamp(time_ns)) return;
  if (!impl_->stereo.suspects_a_swap()) {
    impl_->stereo_alignment.Add(time_ns, tracks, images);
  }
  if (impl_->motion && IsValidStamp(time_ns + impl_->rig.time_offset_ns)) {
    impl_->motion->AddTracks(time_ns + impl_->rig.time_offset_ns, tracks);
  }
}

void SensorDiagnosis::Finish() {
  impl_->stamps.Finish();
  impl_->imu.Finish();
  impl_->Settle();
  if (impl_->motion) impl_->motion->Finish();
  impl_->Settle();
}

bool SensorDiagnosis::confirmed() const { return impl_->confirmed; }

bool SensorDiagnosis::done() const {
  return !impl_->motion && impl_->stereo_is_done();
}

std::vector<Warning> SensorDiagnosis::TakeWarnings() {
  for (const auto& [code, message] : impl_->later_findings.Take()) {
    impl_->findings.Raise(code, message +
                                    " (camera and IMU agreed at first, so this "
                                    "began later, or drifts)");
  }
  return impl_->findings.Take();
}

std::vector<std::string> SensorDiagnosis::Untested() const {
  std::vector<std::string> names = impl_->motion && !impl_->repeating
                                       ? impl_->motion->Untested()
                                       : impl_->untested_motion;
  if (!impl_->gravity.tested()) names.push_back("the accelerometer's scale");
  for (std::string& name : impl_->stereo_alignment.Untested()) {
    names.push_back(std::move(name));
  }
  return names;
}

int64_t SensorDiagnosis::clipped_readings() const {
  return impl_->clipping.clipped_readings();
}

void SensorDiagnosis::CompareAgain() {
  if (!impl_->motion && impl_->confirmed) {
    impl_->repeating = true;
    impl_->motion.emplace(impl_->rig, impl_->later_findings);
  }
}

}  // namespace pilotage
