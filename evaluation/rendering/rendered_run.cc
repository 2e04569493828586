#include "evaluation/rendering/rendered_run.h"

#include <cmath>
#include <numbers>
#include <utility>

#include "absl/strings/str_cat.h"
#include "evaluation/simulation/rigs.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr double kSetOffRampS = 2;

// A slow wave and a quick one, of random phase and about these frequencies.
class Sway {
 public:
  Sway(double slow_amplitude, double quick_amplitude, Random& random)
      : amplitudes_(slow_amplitude, quick_amplitude),
        rates_{random.Uniform(0.3, 0.6), random.Uniform(1.6, 2.6)},
        phases_{random.Uniform(0, 2 * std::numbers::pi),
                random.Uniform(0, 2 * std::numbers::pi)} {}

  double operator()(double time_s) const {
    return (amplitudes_ * (rates_ * time_s + phases_).sin()).sum();
  }

 private:
  Eigen::Array2d amplitudes_;
  Eigen::Array2d rates_;  // rad/s.
  Eigen::Array2d phases_;
};

absl::Status CheckDriveValue(const char* name, double value, double low,
                             double high) {
  if (value >= low && value <= high) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat(name, " is ", value, "; need ", low, " to ", high));
}

}  // namespace

absl::Status DriveOptions::Validate() const {
  PILOTAGE_RETURN_IF_ERROR(CheckDriveValue("the start", start_laps, 0, 1));
  PILOTAGE_RETURN_IF_ERROR(CheckDriveValue("the speed", speed_m_s, 0.01, 20));
  PILOTAGE_RETURN_IF_ERROR(CheckDriveValue("the rest", rest_s, 0, 86400));
  PILOTAGE_RETURN_IF_ERROR(
      CheckDriveValue("the frame rate", frame_rate_hz, 0.1, 200));
  return CheckDriveValue("the IMU rate", imu.rate_hz, 10, 5000);
}

double DriveOptions::LapDuration(double loop_m) const {
  constexpr double kOverlapM = 4;
  return rest_s + kSetOffRampS / 2 + (loop_m + kOverlapM) / speed_m_s;
}

Path DrivePath(std::shared_ptr<const Site> site, const Rig& rig,
               const DriveOptions& options) {
  constexpr double kHeightM = 1.4;
  Random random(options.seed, RandomStream::kRoute);
  const Sway surge(0.2, 0.06, random), left(0.55, 0.1, random);
  const Sway up(0.25, 0.1, random), yaw(0.25, 0.06, random);
  const Sway pitch(0.06, 0.04, random), roll(0.05, 0.05, random);
  const Pose body_from_imu{ForwardRig().cameras[0].imu_from_cam.rotation *
                           rig.cameras[0].imu_from_cam.rotation.conjugate()};
  Path moving = [=, site = std::move(site)](double time_s) {
    const Pose aisle_from_body{
        YawPitchRoll(yaw(time_s), pitch(time_s), roll(time_s)),
        {surge(time_s), left(time_s), kHeightM + up(time_s)}};
    return site->Aisle(options.start_laps +
                       options.speed_m_s * time_s / site->loop_m()) *
           aisle_from_body * body_from_imu;
  };
  if (options.rest_s == 0) return moving;
  return StartFromRest(std::move(moving), options.rest_s, kSetOffRampS);
}

RenderedRun::RenderedRun(std::shared_ptr<const Site> site, const Rig& rig,
                         const DriveOptions& options)
    : site_(std::move(site)),
      rig_(rig),
      frame_rate_hz_(options.frame_rate_hz),
      path_(DrivePath(site_, rig, options)),
      imu_(path_, rig.imu_noise, options.imu, options.seed),
      random_(options.seed, RandomStream::kImageNoise),
      lighting_{.exposure = random_.Uniform(0.8, 1.3),
                .gamma = random_.Uniform(0.85, 1.15),
                .light_direction_rad = random_.Uniform(-0.5, 0.5),
                .noise_sigma = random_.Uniform(1.5, 3)} {
  for (const RigCamera& camera : rig.cameras) {
    const bool as_first =
        !renderers_.empty() && camera.model == rig.cameras[0].model;
    renderers_.push_back(as_first ? renderers_.front()
                                  : std::make_shared<Renderer>(camera.model));
  }
}

SimulatedStep RenderedRun::Next() {
  SimulatedStep step = BeginStep(frames_++, frame_rate_hz_, rig_, imu_);
  // As an automatic exposure would, it keeps changing a little.
  Lighting lighting = lighting_;
  lighting.exposure *= 1 + 0.08 * std::sin(0.7 * step.time_s);
  for (size_t i = 0; i < renderers_.size(); ++i) {
    step.frame.images.push_back(renderers_[i]->Render(
        *site_, step.truth.pose() * rig_.cameras[i].imu_from_cam, lighting,
        random_.Bits()));
  }
  return step;
}

}  // namespace pilotage
