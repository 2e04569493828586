// Smooth paths for a simulated robot.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "geometry/pose.h"
#include "sensors/time.h"

namespace pilotage {

// local_from_imu at a time in seconds, with z up. Any function will do that has
// two continuous derivatives, also a little outside the simulated times.
using Path = std::function<Pose(double time_s)>;

// The body's x axis points along `yaw_rad`, and positive pitch lowers it.
Eigen::Quaterniond YawPitchRoll(double yaw_rad, double pitch_rad = 0,
                                double roll_rad = 0);

// A natural cubic spline through two or more poses with rising stamps. Time 0
// is at `origin_ns`.
Path SplinePath(std::span<const StampedPose> poses, int64_t origin_ns);

inline constexpr double kSaddleLapS = 40;
inline constexpr double kSaddleRadiusM = 20;

// The paper's saddle: a rocking lap round (-20, 0, 0) that faces the centre.
// With the default radius it starts at the origin, already moving.
Path SaddlePath(double radius_m = kSaddleRadiusM);

// Rests at the start of `path` for `rest_s`, then gathers speed over `ramp_s`.
Path StartFromRest(Path path, double rest_s, double ramp_s = 2);

// Follows `path` until `brake_s`, slows down over `ramp_s`, and stays parked.
Path ParkAfter(Path path, double brake_s, double ramp_s = 2);

// `count` poses, `period_s` apart from time 0 on.
std::vector<Pose> SamplePath(const Path& path, int count, double period_s);

struct Kinematics {
  Pose local_from_imu;
  Eigen::Vector3d velocity_in_local;
  Eigen::Vector3d acceleration_in_local;
  Eigen::Vector3d rate_in_imu;
};

// By central differences, whose error is far below any IMU's noise.
Kinematics Differentiate(const Path& path, double time_s);

}  // namespace pilotage
