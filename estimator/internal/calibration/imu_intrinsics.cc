// Scale and misalignment of the gyroscope or the accelerometer: the entries of
// its matrix in ImuIntrinsics, column by column. The accelerometer's has only a
// lower triangle.
#include <vector>

#include "absl/strings/str_cat.h"
#include "estimator/internal/calibration/calibration_state.h"

namespace pilotage {
namespace {

class ImuMatrixState : public CalibrationState {
 public:
  explicit ImuMatrixState(bool gyro)
      : gyro_(gyro),
        matrix_(gyro ? &ImuIntrinsics::gyro : &ImuIntrinsics::accel),
        entries_(gyro ? std::vector{0, 1, 2, 3, 4, 5, 6, 7, 8}
                      : std::vector{0, 1, 2, 4, 5, 8}) {}

  std::string name() const override {
    return gyro_ ? "gyro_matrix" : "accel_matrix";
  }
  Warning Fault() const override {
    return {gyro_ ? "gyro_scale_off" : "accel_scale_off",
            absl::StrCat("the ", gyro_ ? "gyroscope" : "accelerometer",
                         "'s scale or axes are far from their calibration; "
                         "check the range that its driver assumes, or give "
                         "calibration.yaml with --calib")};
  }
  Eigen::MatrixXd Prior(const Rig& rig,
                        const FilterOptions& options) const override {
    if (!options.estimate_intrinsics) return {};
    const ImuIntrinsics& imu = rig.imu_intrinsics;
    const Eigen::Matrix3d sigma = gyro_ ? imu.GyroSigma() : imu.AccelSigma();
    return Eigen::VectorXd(sigma.reshaped()(entries_).cwiseAbs2()).asDiagonal();
  }

  Eigen::VectorXd Value(const Rig& rig) const override {
    return (rig.imu_intrinsics.*matrix_).reshaped()(entries_);
  }
  void SetValue(const Eigen::VectorXd& value, Rig& rig) const override {
    (rig.imu_intrinsics.*matrix_).reshaped()(entries_) = value;
  }
  void SetSigma(const Eigen::VectorXd& sigma, Rig& rig) const override {
    ImuIntrinsics& imu = rig.imu_intrinsics;
    Eigen::Matrix3d& out = (gyro_ ? imu.gyro_sigma : imu.accel_sigma)
                               .emplace(Eigen::Matrix3d::Zero());
    out.reshaped()(entries_) = sigma;
  }

  void MoveReading(const Vector6d& reading,
                   ReadingJacobian jacobian) const override {
    const int first = gyro_ ? 0 : 3;
    for (int i = 0; i < std::ssize(entries_); ++i) {
      jacobian(first + entries_[i] % 3, i) = reading[first + entries_[i] / 3];
    }
  }

 private:
  bool gyro_;
  Eigen::Matrix3d ImuIntrinsics::*matrix_;
  std::vector<int> entries_;
};

}  // namespace

std::unique_ptr<CalibrationState> MakeGyroMatrixState() {
  return std::make_unique<ImuMatrixState>(/*gyro=*/true);
}

std::unique_ptr<CalibrationState> MakeAccelMatrixState() {
  return std::make_unique<ImuMatrixState>(/*gyro=*/false);
}

}  // namespace pilotage
