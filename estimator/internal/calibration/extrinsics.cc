// A camera's pose on the IMU. Its error is that of imu_from_cam in Perturb.
#include "absl/strings/str_cat.h"
#include "estimator/internal/calibration/calibration_state.h"
#include "geometry/rotation.h"

namespace pilotage {
namespace {

class ExtrinsicsState : public CalibrationState {
 public:
  explicit ExtrinsicsState(int camera) : camera_(camera) {}

  std::string name() const override {
    return absl::StrCat("cam", camera_, "/extrinsics");
  }
  Warning Fault() const override {
    return {"extrinsics_off",
            absl::StrCat("camera ", camera_,
                         " sits far from where its calibration says; calibrate "
                         "T_cam_imu again, or state a larger mounting_sigma")};
  }
  Eigen::MatrixXd Prior(const Rig& rig,
                        const FilterOptions& options) const override {
    const MountingSigma sigma = rig.cameras[camera_].mounting_sigma.value_or(
        MountingSigma{options.extrinsic_sigma_m, options.extrinsic_sigma_rad});
    return PoseCovariance(sigma.metres, sigma.radians);
  }

  Eigen::VectorXd Value(const Rig& rig) const override {
    return PoseDifference(rig.cameras[camera_].imu_from_cam, Pose());
  }
  void SetValue(const Eigen::VectorXd& value, Rig& rig) const override {
    rig.cameras[camera_].imu_from_cam = Perturb(Pose(), value);
  }
  void SetSigma(const Eigen::VectorXd& sigma, Rig& rig) const override {
    rig.cameras[camera_].mounting_sigma = {sigma.head<3>().maxCoeff(),
                                           sigma.tail<3>().maxCoeff()};
  }
  void Retract(const Eigen::VectorXd& error, Rig& rig) const override {
    Pose& imu_from_cam = rig.cameras[camera_].imu_from_cam;
    imu_from_cam = Perturb(imu_from_cam, error);
  }
  Eigen::VectorXd Error(const Rig& to, const Rig& from) const override {
    return PoseDifference(to.cameras[camera_].imu_from_cam,
                          from.cameras[camera_].imu_from_cam);
  }

  // Moving the camera is the same as moving the point the other way.
  void MovePixel(const ProjectedPoint& point,
                 PixelJacobian jacobian) const override {
    jacobian.leftCols<3>() = -point.d_pixel_d_offset;
    jacobian.rightCols<3>() =
        point.d_pixel_d_offset * Skew(point.offset_in_imu);
  }

 private:
  int camera_;
};

}  // namespace

std::unique_ptr<CalibrationState> MakeExtrinsicsState(int camera) {
  return std::make_unique<ExtrinsicsState>(camera);
}

}  // namespace pilotage
