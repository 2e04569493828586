// How the camera moved between two frames, from its tracks alone.
#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "geometry/pose.h"
#include "sensors/camera.h"
#include "sensors/frame.h"
#include "sensors/time.h"

namespace pilotage {

// Added to the squared distance from the epipole, where its plane is undefined.
inline constexpr double kEpipoleSoftening = 1e-4;

// One point's unit bearings in two frames, each along its own frame's axes.
struct PointPair {
  Eigen::Vector3d earlier, later;
  double earlier_row = 0, later_row = 0;  // From -1/2 at the top to 1/2.
};

// Vectors are along the earlier camera's axes.
struct ImageMotion {
  int64_t from_ns = 0;  // On the IMU's clock, as far as it was declared.
  int64_t to_ns = 0;
  Eigen::Vector3d rate = Eigen::Vector3d::Zero();  // rad/s.
  Eigen::Matrix3d rate_covariance = Eigen::Matrix3d::Zero();

  Eigen::Vector3d travel = Eigen::Vector3d::UnitZ();  // Of either sign.
  std::vector<PointPair> points;

  // Sums over the points, which give the travel for any rotation.
  Eigen::Vector3d earlier_sum = Eigen::Vector3d::Zero();
  Eigen::Vector3d later_sum = Eigen::Vector3d::Zero();
  Eigen::Matrix3d tangent_sum = Eigen::Matrix3d::Zero();

  double duration_s() const { return ToSeconds(to_ns - from_ns); }

  // Velocity over the scene's distance, in 1/s, had it turned at `true_rate`.
  Eigen::Vector3d ScaledVelocity(const Eigen::Vector3d& true_rate) const;
};

// The angle by which `turned`, a later bearing along the earlier axes, leaves
// the plane through `earlier` and `travel`. The Jacobian is for
// turned <- Exp(dr) turned and travel <- travel + dt, in that order.
double OffPlaneAngle(const Eigen::Vector3d& earlier,
                     const Eigen::Vector3d& turned,
                     const Eigen::Vector3d& travel, Vector6d& d_angle_d_motion);

// Information that holds a step of `travel` back: it has no length, and under a
// pure rotation no direction either.
Eigen::Matrix3d TravelDamping(const Eigen::Vector3d& travel);

// Measures, ten times a second, the motion over the last few tenths.
class ImageMotionMeter {
 public:
  explicit ImageMotionMeter(const Camera& camera) : camera_(camera) {}

  // Empty between those times, at rest, and when too few points were followed.
  std::optional<ImageMotion> Add(int64_t time_ns,
                                 std::span<const TrackPoint> tracks);

 private:
  struct View {
    int64_t time_ns = 0;
    std::vector<TrackPoint> points;  // Of the first camera, by id.
  };

  Camera camera_;
  std::vector<View> views_;
};

}  // namespace pilotage
