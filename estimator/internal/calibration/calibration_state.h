// A part of the rig that the filter estimates. To add one, write a file beside
// this one, and name its function below and in StateBlocks' constructor.
#pragma once

#include <Eigen/Core>
#include <memory>
#include <string>

#include "estimator/options.h"
#include "sensors/estimate.h"
#include "sensors/rig.h"

namespace pilotage {

// A point's projection, as far as a camera's calibration needs to know it.
struct ProjectedPoint {
  const RigCamera& camera;
  Eigen::Vector3d offset_in_imu;  // From the camera to the point.
  Eigen::Matrix<double, 2, 3> d_pixel_d_offset;
  Eigen::Vector3d point_in_cam;
  Eigen::Vector3d d_offset_d_time;  // As the rig moves on.
  double row_share;                 // See RigCamera::RowShare.
};

class CalibrationState {
 public:
  using PixelJacobian = Eigen::Ref<Eigen::Matrix<double, 2, Eigen::Dynamic>>;
  using ReadingJacobian = Eigen::Ref<Eigen::Matrix<double, 6, Eigen::Dynamic>>;

  virtual ~CalibrationState() = default;

  virtual std::string name() const = 0;
  // What to tell the user of an estimate that is far outside its prior.
  virtual Warning Fault() const = 0;
  // About the declared rig. If empty or zero, the part is held, and gets no
  // block.
  virtual Eigen::MatrixXd Prior(const Rig& rig,
                                const FilterOptions& options) const = 0;

  // The part's numbers, as checkpoints hold them.
  virtual Eigen::VectorXd Value(const Rig& rig) const = 0;
  virtual void SetValue(const Eigen::VectorXd& value, Rig& rig) const = 0;
  virtual void SetSigma(const Eigen::VectorXd& sigma, Rig& rig) const = 0;
  virtual void Retract(const Eigen::VectorXd& error, Rig& rig) const {
    SetValue(Value(rig) + error, rig);
  }
  virtual Eigen::VectorXd Error(const Rig& to, const Rig& from) const {
    return Value(to) - Value(from);
  }

  // Whether tracks can show it only while the rig turns.
  virtual bool NeedsTurn() const { return false; }

  // How its error moves a pixel, for a part of a camera.
  virtual void MovePixel(const ProjectedPoint&, PixelJacobian) const {}
  // How it moves the corrected rate and force, for a part of the IMU.
  virtual void MoveReading(const Vector6d&, ReadingJacobian) const {}
};

std::unique_ptr<CalibrationState> MakeExtrinsicsState(int camera);
std::unique_ptr<CalibrationState> MakeLensState(int camera);
std::unique_ptr<CalibrationState> MakeReadoutState(int camera);
std::unique_ptr<CalibrationState> MakeGyroMatrixState();
std::unique_ptr<CalibrationState> MakeAccelMatrixState();

}  // namespace pilotage
