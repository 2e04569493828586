// How far a rig may be from its calibration, as standard normal numbers that
// the adjustment estimates.
#pragma once

#include <Eigen/Core>
#include <string>

#include "formats/calibration.h"
#include "geometry/pose.h"
#include "mapping/internal/preintegration.h"
#include "sensors/lens_modes.h"

namespace pilotage {

// A rig's errors, in blocks by the measurements that they enter.
struct RigBlock {
  int start = 0;
  int size = 0;

  constexpr int end() const { return start + size; }
};
// The first camera's lens, then its readout time.
inline constexpr RigBlock kOpticsBlock{0, kLensModes + 1};
// The second camera's lens, then its pose in the first camera.
inline constexpr RigBlock kStereoBlock{kOpticsBlock.end(), kLensModes + 6};
// The IMU's pose on the cameras.
inline constexpr RigBlock kMountBlock{kStereoBlock.end(), 6};
inline constexpr RigBlock kImuScaleBlock{kMountBlock.end(), kImuScaleSize};
inline constexpr int kRigErrorSize = kImuScaleBlock.end();

using RigErrors = Eigen::Matrix<double, kRigErrorSize, 1>;

// Each root takes errors to the quantity itself.
class RigPrior {
 public:
  // `pose_sigma_m` is that of given poses, where there are any.
  explicit RigPrior(const Calibration& given, double pose_sigma_m = 0);

  const LensRoot& lens_root(int camera) const { return lens_roots_[camera]; }
  double readout_root_s() const { return given_.cameras[0].ReadoutSigma(); }
  const Vector6d& stereo_root() const { return stereo_root_; }
  const Vector6d& mount_root() const { return mount_root_; }
  const ImuScale& imu_root() const { return imu_root_; }

  // The given rig, with these errors taken out. Its sigmas are as given.
  Rig Corrected(const RigErrors& errors) const;

  // The same, with the sigmas that the errors' covariance leaves.
  Rig Corrected(const RigErrors& errors,
                const Eigen::MatrixXd& covariance) const;

  // Names the part that is farthest beyond what its sigma allows; else empty.
  std::string Misfit(const RigErrors& errors) const;

 private:
  Rig given_;
  LensRoot lens_roots_[kMaxCameras];
  Vector6d stereo_root_ = Vector6d::Zero();
  Vector6d mount_root_ = Vector6d::Zero();
  ImuScale imu_root_;
};

}  // namespace pilotage
