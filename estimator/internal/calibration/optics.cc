// A camera's lens, and its rolling shutter's readout time.
#include "absl/strings/str_cat.h"
#include "estimator/internal/calibration/calibration_state.h"
#include "sensors/lens_modes.h"

namespace pilotage {
namespace {

class LensState : public CalibrationState {
 public:
  explicit LensState(int camera) : camera_(camera) {}

  std::string name() const override {
    return absl::StrCat("cam", camera_, "/lens");
  }
  Warning Fault() const override {
    return {"lens_off",
            absl::StrCat("the lens of camera ", camera_,
                         " is far from its calibration; check whether the "
                         "images are raw or rectified, and calibrate again")};
  }
  Eigen::MatrixXd Prior(const Rig& rig,
                        const FilterOptions& options) const override {
    if (!options.estimate_intrinsics) return {};
    const LensRoot root = LensRootOf(rig.cameras[camera_]);
    return root.lazyProduct(root.transpose());
  }

  Eigen::VectorXd Value(const Rig& rig) const override {
    return LensModesOf(rig.cameras[camera_].model);
  }
  void SetValue(const Eigen::VectorXd& value, Rig& rig) const override {
    Camera& model = rig.cameras[camera_].model;
    model = ChangedLens(model, value - LensModesOf(model));
  }
  void SetSigma(const Eigen::VectorXd& sigma, Rig& rig) const override {
    rig.cameras[camera_].lens_sigma = sigma.head<kLensSize>();
  }

  bool NeedsTurn() const override { return true; }
  void MovePixel(const ProjectedPoint& point,
                 PixelJacobian jacobian) const override {
    jacobian = PixelChangeJacobian(point.camera.model, point.point_in_cam);
  }

 private:
  int camera_;
};

class ReadoutState : public CalibrationState {
 public:
  explicit ReadoutState(int camera) : camera_(camera) {}

  std::string name() const override {
    return absl::StrCat("cam", camera_, "/readout");
  }
  Warning Fault() const override {
    return {"readout_off",
            absl::StrCat("camera ", camera_,
                         " has a rolling shutter far from its calibration; "
                         "give its line_delay, as calibration.yaml has it")};
  }
  Eigen::MatrixXd Prior(const Rig& rig,
                        const FilterOptions& options) const override {
    if (!options.estimate_intrinsics) return {};
    return Eigen::MatrixXd::Constant(
        1, 1, std::pow(rig.cameras[camera_].ReadoutSigma(), 2));
  }

  Eigen::VectorXd Value(const Rig& rig) const override {
    return Eigen::VectorXd::Constant(1, rig.cameras[camera_].readout_s);
  }
  void SetValue(const Eigen::VectorXd& value, Rig& rig) const override {
    rig.cameras[camera_].readout_s = value[0];
  }
  void SetSigma(const Eigen::VectorXd& sigma, Rig& rig) const override {
    rig.cameras[camera_].readout_sigma_s = sigma[0];
  }

  void MovePixel(const ProjectedPoint& point,
                 PixelJacobian jacobian) const override {
    jacobian = point.row_share * point.d_pixel_d_offset * point.d_offset_d_time;
  }

 private:
  int camera_;
};

}  // namespace

std::unique_ptr<CalibrationState> MakeLensState(int camera) {
  return std::make_unique<LensState>(camera);
}

std::unique_ptr<CalibrationState> MakeReadoutState(int camera) {
  return std::make_unique<ReadoutState>(camera);
}

}  // namespace pilotage
