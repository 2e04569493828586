#include "estimator/filter.h"

#include <algorithm>

#include "estimator/internal/filter_parts.h"
#include "estimator/internal/propagation.h"
#include "estimator/internal/state_features.h"
#include "geometry/rotation.h"
#include "sensors/time.h"
namespace pilotage {
namespace {

// The prior of the map transform about its first fix. Variances from 1 to 10^4
// all leave the first update to decide.
constexpr double kPlacementSigmaM = 3;
constexpr double kPlacementSigmaRad = 1;

// A parked robot whose IMU says it moves slower than this has only been
// knocked.
constexpr double kKnockSpeed = 0.012;

// A gentle start takes a moment to show in the images. Meanwhile its speed is
// held at zero, and its acceleration is taken for bias.
constexpr double kUnseenSpeed = 0.02;
constexpr double kUnseenAccel = 0.02;

}  // namespace

Filter::Parts::Parts(const Rig& rig, const FilterOptions& options)
    : options(options),
      first_camera(rig.cameras[0].model),
      noise(rig.imu_noise),
      state(rig, options),
      covariance(state.size(), options.max_remembered_keyframes,
                 options.max_remembered_landmarks) {}

int Filter::Parts::SlotOf(int64_t frame) const {
  for (int slot = 0; slot < std::ssize(state.clones); ++slot) {
    const Clone& clone = state.clones[slot];
    if (clone.in_use && clone.frame == frame) return slot;
  }
  return -1;
}

Filter::Filter(const Rig& rig, const FilterOptions& options,
               const FilterStart& start)
    : parts_(std::make_unique<Parts>(rig, options)) {
  State& state = parts_->state;
  parts_->time_ns = start.time_ns;
  state.imu = start.imu;
  state.time_offset_s = start.time_offset_s;
  const int size = state.CloneColumn(0);
  Eigen::VectorXd sigmas = Eigen::VectorXd::Zero(size);
  sigmas[kTimeOffsetColumn] = options.time_offset_sigma_s;
  for (int camera = 0; camera < std::ssize(rig.cameras); ++camera) {
    const MountingSigma mounting = rig.cameras[camera].mounting_sigma.value_or(
        MountingSigma{options.extrinsic_sigma_m, options.extrinsic_sigma_rad});
    sigmas.segment<3>(state.ExtrinsicColumn(camera)).fill(mounting.metres);
    sigmas.segment<3>(state.ExtrinsicColumn(camera) + 3).fill(mounting.radians);
  }
  Eigen::MatrixXd prior = sigmas.cwiseAbs2().asDiagonal();
  prior.topLeftCorner<15, 15>() = start.covariance;
  prior.topLeftCorner(21, 21) =
      Sandwich(state.PlainFromError(-1), prior.topLeftCorner(21, 21));
  parts_->covariance.Assign(0, {}, Eigen::MatrixXd(size, 0), prior);
}

Filter::~Filter() = default;

void Filter::Propagate(const ImuHistory& imu, int64_t time_ns) {
  Parts& p = *parts_;
  p.last_gyro = imu.At(time_ns).gyro;
  if (time_ns <= p.time_ns) return;
  const Transition transition =
      pilotage::Propagate(p.state, imu.Steps(p.time_ns, time_ns), p.noise);
  p.covariance.Assign(0, ColumnRange(0, 21), transition.d_after_d_before,
                      transition.noise);
  p.time_ns = time_ns;
}

void Filter::Observe(int64_t frame, std::span<const SeenPoint> sightings) {
  Parts& p = *parts_;
  State& state = p.state;
  p.newest = (p.newest + 1) % p.options.max_clones;
  state.clones[p.newest] = {true, frame, state.imu.pose(), p.time_ns};
  std::vector<int> columns = ColumnRange(kImuPoseColumn, 6);
  columns.push_back(kTimeOffsetColumn);
  p.covariance.Assign(state.CloneColumn(p.newest), columns,
                      CloneJacobian(state, p.last_gyro),
                      Eigen::MatrixXd::Zero(6, 6));

  p.AddSightings(frame, sightings);
}

void Filter::Place(int64_t frame, const Pose& map_from_cam) {
  const std::optional<Pose> local_from_cam = LocalFromCam(frame);
  if (!local_from_cam) return;
  Unplace(/*for_good=*/false);
  Parts& p = *parts_;
  p.origin = map_from_cam.translation;
  p.placed_ns = p.time_ns;
  p.state.local_from_map =
      *local_from_cam * Pose{map_from_cam.rotation.conjugate()};
  // The map moves with the robot, so that its pose there has the prior alone.
  p.covariance.Assign(kMapColumn, ColumnRange(kImuPoseColumn, 6),
                      Matrix6d::Identity().eval(),
                      PoseCovariance(kPlacementSigmaM, kPlacementSigmaRad));
}

void Filter::Unplace(bool for_good) {
  Parts& p = *parts_;
  p.origin.reset();
  p.fixed_local_from_map.reset();
  p.state.local_from_map = Pose();
  p.covariance.Clear(kMapColumn, 6);
  p.uses.clear();
  p.confirmed_ties = 0;
  p.steady = false;
  for (Track& track : p.tracks) track.tie = {};
  if (for_good) p.covariance.ForgetNuisances();
}

void Filter::Parts::DropOldestClone() {
  const int oldest = (newest + 1) % options.max_clones;
  for (int slot = 0; slot < std::ssize(state.features); ++slot) {
    if (state.features[slot].in_use && state.features[slot].anchor == oldest) {
      MoveAnchor(state, covariance, slot, newest);
    }
  }
  state.clones[oldest].in_use = false;
}

UpdateReport Filter::Update(bool use_all) {
  Parts& p = *parts_;
  UpdateReport report;
  p.SetPace(use_all);
  p.UseTracks(use_all, report);
  p.UseStateFeatures(report);
  p.UseLandmarks(report);
  p.DropOldestClone();
  const int64_t frame = p.state.clones[p.newest].frame;
  std::erase_if(p.tracks, [&](const Track& track) {
    return track.last_frame != frame && track.unused.empty();
  });
  p.CountTies(report);
  return report;
}

// The newest two clones are at one place. Holding the velocity alone would let
// a vibration that is in step with the frames carry the position away.
bool Filter::HoldStill(double speed_sigma, bool was_parked) {
  Parts& p = *parts_;
  const int previous =
      (p.newest + p.options.max_clones - 1) % p.options.max_clones;
  const Clone& from = p.state.clones[previous];
  const Clone& to = p.state.clones[p.newest];
  if (!from.in_use || to.time_ns <= from.time_ns) return false;
  const double sigma_m = speed_sigma * ToSeconds(to.time_ns - from.time_ns);
  const Eigen::Vector3d& here = to.local_from_imu.translation;
  Rows rows{ColumnRange(p.state.CloneColumn(p.newest), 6),
            {},
            Eigen::MatrixXd(3, 12),
            (from.local_from_imu.translation - here) / sigma_m};
  AppendColumns(rows.columns, p.state.CloneColumn(previous), 6);
  rows.jacobian << p.state.PointMotion(to.local_from_imu, here) / sigma_m,
      -p.state.PointMotion(from.local_from_imu, here) / sigma_m;
  Innovation innovation = p.covariance.Predict({&rows, 1});
  const bool is_knock =
      was_parked && rows.residual.norm() * speed_sigma < kKnockSpeed;
  if (!is_knock && innovation.ChiSquare(0) > 2 * ChiSquareGate(3)) return false;
  p.state.Retract(p.covariance.Update(std::move(innovation)));
  return true;
}

void Filter::StopHolding() {
  Eigen::Matrix<double, 9, 1> sigmas;
  sigmas << Eigen::Vector3d::Constant(kUnseenSpeed), Eigen::Vector3d::Zero(),
      Eigen::Vector3d::Constant(kUnseenAccel);
  parts_->covariance.Assign(kVelocityColumn, ColumnRange(kVelocityColumn, 9),
                            Eigen::MatrixXd::Identity(9, 9),
                            Eigen::MatrixXd(sigmas.cwiseAbs2().asDiagonal()));
}

}  // namespace pilotage
