#include "mapping/internal/rig_prior.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "estimator/options.h"
#include "mapping/internal/factors.h"
#include "mapping/internal/rig_models.h"

namespace pilotage {
namespace {

// A stereo pair is one part, made and calibrated more exactly than it is
// mounted: to half a millimetre in a baseline of ten centimetres.
constexpr double kBaselineRelativeSigma = 0.005;

// One of a rig's errors is beyond this in under one build of 10,000.
constexpr double kMisfitSigmas = 4.8;

constexpr int kLensStart[] = {kOpticsBlock.start, kStereoBlock.start};
constexpr int kReadoutPlace = kOpticsBlock.start + kLensModes;
constexpr int kBaselineStart = kStereoBlock.start + kLensModes;

// The filter's own defaults, so that both allow for the same rigs.
MountingSigma MountingSigmaOf(const RigCamera& camera) {
  const FilterOptions usual;
  return camera.mounting_sigma.value_or(
      MountingSigma{usual.extrinsic_sigma_m, usual.extrinsic_sigma_rad});
}

Vector6d OnEachAxis(const MountingSigma& sigma) {
  return PoseCovariance(sigma.metres, sigma.radians).diagonal().cwiseSqrt();
}

MountingSigma WorstAxes(const Vector6d& sigmas) {
  return {sigmas.head<3>().maxCoeff(), sigmas.tail<3>().maxCoeff()};
}

}  // namespace

// Without extrinsics the poses are the camera's own, so there is no mounting.
// Given poses err alike along a path: if they are stamped late, for one, the
// camera seems to sit farther forward. So they cannot improve on a lever arm
// that is known as well as they are.
RigPrior::RigPrior(const Calibration& given, double pose_sigma_m)
    : given_(given.rig),
      imu_root_(PackImuScale(given_.imu_intrinsics.GyroSigma(),
                             given_.imu_intrinsics.AccelSigma())) {
  for (size_t i = 0; i < given_.cameras.size(); ++i) {
    lens_roots_[i] = LensRootOf(given_.cameras[i]);
  }
  if (given.has_extrinsics)
    mount_root_ = OnEachAxis(MountingSigmaOf(given_.cameras[0]));
  if (mount_root_[0] <= pose_sigma_m) mount_root_.head<3>().setZero();
  if (given_.cameras.size() > 1) {
    MountingSigma sigma = MountingSigmaOf(given_.cameras[1]);
    sigma.metres =
        std::min(sigma.metres, kBaselineRelativeSigma *
                                   FirstFromSecond(given_).translation.norm());
    stereo_root_ = OnEachAxis(sigma);
  }
}

Rig RigPrior::Corrected(const RigErrors& errors) const {
  Rig rig = given_;
  for (size_t i = 0; i < rig.cameras.size(); ++i) {
    Camera& model = rig.cameras[i].model;
    model = ChangedLens(
        model, lens_roots_[i] * errors.segment<kLensModes>(kLensStart[i]));
    rig.cameras[i].readout_s += readout_root_s() * errors[kReadoutPlace];
  }
  Pose& imu_from_first = rig.cameras[0].imu_from_cam;
  imu_from_first = ImuMount::NominalFromImu(
                       mount_root_, errors.segment<6>(kMountBlock.start))
                       .Inverse() *
                   imu_from_first;
  if (rig.cameras.size() > 1) {
    rig.cameras[1].imu_from_cam =
        imu_from_first *
        Perturb(FirstFromSecond(given_),
                stereo_root_.cwiseProduct(errors.segment<6>(kBaselineStart)));
  }
  const ImuScale scale = imu_root_.cwiseProduct(errors.tail<kImuScaleSize>());
  rig.imu_intrinsics.gyro += GyroScaleOf(scale) * given_.imu_intrinsics.gyro;
  rig.imu_intrinsics.accel += AccelScaleOf(scale) * given_.imu_intrinsics.accel;
  return rig;
}

Rig RigPrior::Corrected(const RigErrors& errors,
                        const Eigen::MatrixXd& covariance) const {
  Rig rig = Corrected(errors);
  const RigErrors left = covariance.diagonal().cwiseSqrt();
  MountingSigma mount =
      WorstAxes(mount_root_.cwiseProduct(left.segment<6>(kMountBlock.start)));
  if (mount_root_[0] == 0)
    mount.metres = MountingSigmaOf(given_.cameras[0]).metres;
  for (size_t i = 0; i < rig.cameras.size(); ++i) {
    RigCamera& camera = rig.cameras[i];
    const LensRoot lens =
        covariance.block<kLensModes, kLensModes>(kLensStart[i], kLensStart[i]);
    camera.lens_sigma = lens_roots_[i]
                            .lazyProduct(lens)
                            .cwiseProduct(lens_roots_[i])
                            .rowwise()
                            .sum()
                            .cwiseSqrt()
                            .head<kLensSize>();
    camera.readout_sigma_s = readout_root_s() * left[kReadoutPlace];
    if (!mount_root_.isZero(0)) camera.mounting_sigma = mount;
  }
  if (rig.cameras.size() > 1) {
    const MountingSigma pair =
        WorstAxes(stereo_root_.cwiseProduct(left.segment<6>(kBaselineStart)));
    // Never above the given sigmas, so that the file stays within its limits.
    const MountingSigma given = MountingSigmaOf(given_.cameras[1]);
    rig.cameras[1].mounting_sigma = {
        std::min(given.metres, std::hypot(mount.metres, pair.metres)),
        std::min(given.radians, std::hypot(mount.radians, pair.radians))};
  }
  const ImuScale scale = imu_root_.cwiseProduct(left.tail<kImuScaleSize>());
  rig.imu_intrinsics.gyro_sigma = GyroScaleOf(scale);
  rig.imu_intrinsics.accel_sigma = AccelScaleOf(scale);
  return rig;
}

std::string RigPrior::Misfit(const RigErrors& errors) const {
  int worst = 0;
  const double sigmas = errors.cwiseAbs().maxCoeff(&worst);
  if (sigmas < kMisfitSigmas) return {};
  const char* part = worst < kReadoutPlace       ? "the lens of cam0"
                     : worst == kReadoutPlace    ? "the shutter's readout time"
                     : worst < kBaselineStart    ? "the lens of cam1"
                     : worst < kMountBlock.start ? "the pose of cam1 in cam0"
                     : worst < kImuScaleBlock.start ? "the camera-IMU transform"
                     : worst < kImuScaleBlock.start + kGyroScaleSize
                         ? "the gyroscope's scale or axes"
                         : "the accelerometer's scale or axes";
  return absl::StrFormat("%s is %.0f sigmas from its calibration", part,
                         sigmas);
}

}  // namespace pilotage
