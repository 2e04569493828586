// MSOC-S-IKF and its four rivals. docs/filter.md has the derivation.
//
// For each frame that enters the window: Propagate, Observe, any number of
// Place and Offer, then Update. Other frames need only Propagate.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "estimator/imu_history.h"
#include "estimator/options.h"
#include "estimator/sighting.h"
#include "sensors/estimate.h"
#include "sensors/map_observation.h"
#include "sensors/rig.h"

namespace pilotage {

using Matrix15d = Eigen::Matrix<double, 15, 15>;

struct FilterStart {
  int64_t time_ns = 0;  // On the IMU's clock.
  ImuState imu;
  double time_offset_s = 0;  // Beyond the declared one.
  // Position, rotation and velocity along the local axes, then the two biases.
  Matrix15d covariance = Matrix15d::Zero();
};

struct UpdateReport {
  int tracks_used = 0;
  std::vector<int64_t> rejected_tracks;
  int near_misses = 0;  // Rejected, but no sign that the state is wrong.
  int landmarks_used = 0;
  int new_landmarks_offered = 0;  // Since the last update.
  int new_landmarks_used = 0;
  int followed_landmarks = 0;  // Matched with tracks that go on.
  // Whether so many have been followed for so long that the next answer is
  // unlikely to change much.
  bool steady = false;
  int landmarks_rejected = 0;
  // Chi-squares: of the innovations of the landmarks that were used, and of the
  // correction that they made to the pose, which has six degrees of freedom.
  double landmark_chi_square = 0;
  int landmark_degrees = 0;
  double pull_chi_square = 0;
};

class FilterCore;

class Filter {
 public:
  // The rig and the options must be valid.
  Filter(const Rig& rig, const FilterOptions& options,
         const FilterStart& start);
  ~Filter();

  // Moves to a later time on the IMU's clock; an earlier one changes nothing.
  void Propagate(const ImuHistory& imu, int64_t time_ns);

  // Adds the present pose to the window, under the name `frame`, with what the
  // cameras see. The window holds max_clones poses, and Update makes room.
  void Observe(int64_t frame, std::span<const FeatureObservation> observations);
  // The same, for an image whose time is known only to this sigma.
  void Observe(int64_t frame, std::span<const FeatureObservation> observations,
               double time_sigma_s);

  // Starts the map transform, or starts it again, from the first camera's pose
  // at a frame in the window. That pose is only where to linearize: the
  // knowledge comes from the Offer that must follow.
  void Place(int64_t frame, const Pose& map_from_cam);

  // Drops the map transform. With `for_good`, later keyframes are another
  // map's.
  void Unplace(bool for_good);

  // Hands over the answer to the query made at `frame`. With `follow`, matches
  // stay with their tracks.
  void Offer(int64_t frame, const MapAnswer& answer, bool follow);

  // With `use_all`, no track waits to grow longer.
  UpdateReport Update(bool use_all = false);

  // After Observe: measures the mean velocity since the last frame as zero. If
  // the state contradicts that, it returns false. A robot that `was_parked` is
  // forgiven a knock.
  bool ZeroVelocityUpdate(double speed_sigma, bool was_parked);

  // The robot has turned out to move, and the last of those may have been
  // wrong.
  void EndZeroVelocity();

  // After Observe: leaves out what the cameras have seen and is not yet used.
  void DiscardObservations();

  int64_t time_ns() const;
  const ImuState& imu() const;
  const Rig& rig() const;  // As estimated, but for the time offset.
  double time_offset_s() const;
  bool placed() const;
  int remembered_nuisances() const;

  // The first camera's pose at a frame that is still in the window.
  std::optional<Pose> LocalFromCam(int64_t frame) const;

  // The estimates for `imu`, which is the filter's own state carried over a few
  // milliseconds at most. odom_from_imu and time_offset_s are left to the
  // caller.
  Motion MotionAt(const ImuState& imu) const;
  Placement PlacementAt(const ImuState& imu) const;

  // The first camera's pose in the map.
  UncertainPose MapFromCam() const;

  // The rig as estimated, with its sigmas and without its masks.
  Rig Calibration() const;
  // The parts of it that lie far outside their priors.
  std::vector<Warning> CalibrationFaults() const;
  // For a new filter: the declared rig, but with those parts as estimated, and
  // as unsure as they were wrong.
  Rig RigToRestartWith() const;

  // The state and its covariance, without the window and the nuisance states.
  std::vector<double> Save() const;
  static absl::StatusOr<std::unique_ptr<Filter>> Load(
      const Rig& rig, const FilterOptions& options, int64_t time_ns,
      std::span<const double> values);

  [[deprecated("use ZeroVelocityUpdate")]] bool HoldStill(double speed_sigma,
                                                          bool was_parked) {
    return ZeroVelocityUpdate(speed_sigma, was_parked);
  }
  [[deprecated("use EndZeroVelocity")]] void StopHolding() {
    EndZeroVelocity();
  }

 private:
  class Updaters;
  Rig declared_;
  std::unique_ptr<FilterCore> core_;
  std::unique_ptr<Updaters> updaters_;
};

}  // namespace pilotage
