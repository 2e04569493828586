#include "estimator/filter.h"

#include <algorithm>

#include "estimator/internal/saved_state.h"
#include "estimator/internal/updaters/map_updater.h"
#include "estimator/internal/updaters/slam_feature_updater.h"
#include "estimator/internal/updaters/zero_velocity_updater.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// The prior of the map transform about its first fix. Variances from 1 to 10^4
// all leave the first update to decide.
const Matrix6d kPlacementPrior = PoseCovariance(3, 1);

// Crystals differ by 1e-4 at most, but NTP slews a clock by up to this.
constexpr double kClockDriftSigma = 5e-4;

// Of the block `lasting`, about the start.
Eigen::MatrixXd StartCovariance(const State& state,
                                const FilterOptions& options,
                                const Matrix15d& of_imu) {
  const StateBlocks& at = *state.blocks;
  Eigen::MatrixXd prior =
      Eigen::MatrixXd::Zero(at.lasting.size, at.lasting.size);
  const auto of = [&](Block block) {
    return prior(block.range(), block.range());
  };
  of(at.pose.Through(at.biases)) = of_imu;
  of(at.motion) = Sandwich(state.PlainFromError(-1), of(at.motion));
  const double offset_sigma_s =
      state.rig.time_offset_sigma_s.value_or(options.time_offset_sigma_s);
  of(at.time_offset).fill(std::pow(offset_sigma_s, 2));
  if (offset_sigma_s > 0 && options.estimate_intrinsics) {
    of(at.clock_drift).fill(std::pow(kClockDriftSigma, 2));
  }
  for (const StateBlocks::Part& part : at.calibration) {
    of(part.block) = part.prior;
  }
  if (of(at.biases).isZero(0)) return prior;
  // Biases that were estimated are what the IMU reads too much at rest, whether
  // by its offset or by its scale.
  Vector6d at_rest;
  at_rest << state.imu.gyro_bias,
      state.imu.accel_bias +
          state.imu.rotation.conjugate() * Eigen::Vector3d(0, 0, kGravity);
  Eigen::MatrixXd mix = Eigen::MatrixXd::Identity(prior.rows(), prior.cols());
  mix(at.biases.range(), at.imu.range()) = ReadingJacobian(state, at_rest);
  return Sandwich(mix, prior);
}

bool IsFarOff(const StateBlocks::Part& part, const Rig& estimated,
              const Rig& declared) {
  const Eigen::VectorXd error = part.model->Error(estimated, declared);
  return Mahalanobis(part.prior, error) >
         ChiSquareGate(static_cast<int>(error.size()), kOneInAMillion);
}

FilterCore StartCore(const Rig& rig, const FilterOptions& options,
                     const FilterStart& start) {
  State state(rig, options);
  state.imu = start.imu;
  state.time_offset_s = start.time_offset_s;
  return {state, StartCovariance(state, options, start.covariance),
          start.time_ns, options};
}

}  // namespace

// The updaters of one filter, in the order that they run. A new sensor's goes
// here.
class Filter::Updaters {
 public:
  Updaters(const FilterOptions& options, int64_t time_ns)
      : options_(options),
        tracks_(options.max_clones),
        slam_(options.max_state_features),
        map_(options, time_ns) {}

  FeatureDatabase& tracks() { return tracks_; }
  const ZeroVelocityUpdater& zero_velocity() const { return zero_velocity_; }
  MapUpdater& map() { return map_; }
  const FilterOptions& options() const { return options_; }

  UpdateReport Update(FilterCore& core, bool use_all);

 private:
  void UseDueTracks(FilterCore& core, int frames_ahead, UpdateReport& report);

  FilterOptions options_;
  FeatureDatabase tracks_;
  ZeroVelocityUpdater zero_velocity_;
  MsckfUpdater msckf_;
  SlamFeatureUpdater slam_;
  MapUpdater map_;
  bool may_skip_ = false;  // The last update also took what is due in this one.
};

void Filter::Updaters::UseDueTracks(FilterCore& core, int frames_ahead,
                                    UpdateReport& report) {
  std::vector<TrackSegment> segments = tracks_.TakeDue(frames_ahead);
  std::vector<SlamFeatureUpdater::Candidate> candidates;
  for (TrackSegment& segment : segments) {
    if (segment.observations.size() < 2) continue;
    std::optional<TrackFit> fit = msckf_.Add(core, segment.observations);
    if (!fit) {
      report.rejected_tracks.push_back(segment.track_id);
      *tracks_.MatchOf(segment.track_id) = {};
      continue;
    }
    ++report.tracks_used;
    if (fit->has_depth && segment.is_long)
      candidates.push_back({&segment, *std::move(fit)});
  }
  // A track that drifts says more in MSCKF updates, which weigh it by its
  // noise.
  if (!slam_.AreShortLived(msckf_.noise_ratio())) {
    slam_.Initialize(core, tracks_, std::move(candidates));
  }
  for (TrackSegment& segment : segments)
    map_.Add(core, tracks_, std::move(segment));
  report.near_misses = msckf_.TakeNearMisses();
  msckf_.Update(core);
}

// The cost of an update hardly depends on the number of its tracks. So while
// the map holds the pose steady, every second one is skipped.
UpdateReport Filter::Updaters::Update(FilterCore& core, bool use_all) {
  const bool skip =
      may_skip_ && !use_all &&
      std::ranges::none_of(tracks_.Matches(/*in_view_only=*/false),
                           &MapMatch::urgent);
  may_skip_ = !skip && map_.steady();
  const int frames_ahead = use_all ? options_.max_clones : may_skip_ ? 1 : 0;

  UpdateReport report;
  slam_.MarginalizeEnded(core, tracks_);
  if (!skip) UseDueTracks(core, frames_ahead, report);
  const SlamFeatureUpdater::Outcome outcome =
      slam_.Update(core, tracks_, msckf_.noise_ratio());
  report.tracks_used += outcome.used;
  for (const int64_t id : outcome.rejected_tracks) {
    report.rejected_tracks.push_back(id);
    *tracks_.MatchOf(id) = {};
  }
  for (int slot = 0; !skip && slot < options_.max_state_features; ++slot) {
    const int64_t id = slam_.TrackOf(slot);
    if (id != kNoTrack && tracks_.TakeTurn(id, may_skip_ ? 1 : 0)) {
      map_.Add(core, tracks_, {.track_id = id, .slam_slot = slot});
    }
  }
  map_.Update(core, tracks_, report);
  slam_.LeaveOldestClone(core);
  core.MarginalizeOldestClone();
  tracks_.Prune();
  return report;
}

Filter::Filter(const Rig& rig, const FilterOptions& options,
               const FilterStart& start)
    : declared_(rig),
      core_(std::make_unique<FilterCore>(StartCore(rig, options, start))),
      updaters_(std::make_unique<Updaters>(options, start.time_ns)) {}

Filter::~Filter() = default;

void Filter::Propagate(const ImuHistory& imu, int64_t time_ns) {
  core_->Propagate(imu, time_ns);
}

void Filter::Observe(int64_t frame,
                     std::span<const FeatureObservation> observations) {
  Observe(frame, observations, 0);
}

void Filter::Observe(int64_t frame,
                     std::span<const FeatureObservation> observations,
                     double time_sigma_s) {
  core_->AddClone(frame, time_sigma_s);
  std::vector<FeatureObservation> complete(observations.begin(),
                                           observations.end());
  for (FeatureObservation& seen : complete) {
    if (seen.pixel_sigma > 0) continue;
    Matrix23d d_pixel = Matrix23d::Zero();
    seen.pixel = rig()
                     .cameras[seen.camera]
                     .model.Project(seen.bearing, &d_pixel)
                     .value_or(seen.pixel);
    seen.pixel_sigma = d_pixel.norm() / seen.whitening.norm();
  }
  updaters_->tracks().Add(core_->CloneOfAge(0), complete);
}

void Filter::Place(int64_t frame, const Pose& map_from_cam) {
  const std::optional<Pose> local_from_cam = LocalFromCam(frame);
  if (!local_from_cam) return;
  Unplace(/*for_good=*/false);
  core_->SetMapTransform(
      map_from_cam.translation,
      *local_from_cam * Pose{map_from_cam.rotation.conjugate()},
      kPlacementPrior);
}

void Filter::Unplace(bool for_good) {
  core_->MarginalizeMapTransform(for_good);
  updaters_->tracks().DropMatches();
  updaters_->map() = MapUpdater(updaters_->options(), time_ns());
}

void Filter::Offer(int64_t frame, const MapAnswer& answer, bool follow) {
  updaters_->map().Offer(*core_, updaters_->tracks(), frame, answer, follow);
}

UpdateReport Filter::Update(bool use_all) {
  return updaters_->Update(*core_, use_all);
}

bool Filter::ZeroVelocityUpdate(double speed_sigma, bool was_parked) {
  return updaters_->zero_velocity().Update(*core_, speed_sigma, was_parked);
}

void Filter::EndZeroVelocity() { updaters_->zero_velocity().Release(*core_); }

void Filter::DiscardObservations() { updaters_->tracks().DiscardUnused(); }

int64_t Filter::time_ns() const { return core_->time_ns(); }
const ImuState& Filter::imu() const { return core_->state().imu; }
const Rig& Filter::rig() const { return core_->state().rig; }
double Filter::time_offset_s() const { return core_->state().time_offset_s; }
bool Filter::placed() const { return core_->state().map_origin.has_value(); }
int Filter::remembered_nuisances() const {
  return core_->covariance().remembered();
}

std::optional<Pose> Filter::LocalFromCam(int64_t frame) const {
  const int slot = core_->CloneOfFrame(frame);
  if (slot < 0) return {};
  return LocalFromCamera(core_->state(), slot, 0);
}

Motion Filter::MotionAt(const ImuState& imu) const {
  const StateBlocks& at = core_->blocks();
  const Eigen::MatrixXd plain =
      Sandwich(core_->state().PlainFromError(), core_->Covariance(at.motion));
  const auto of = [&](Block block) {
    return plain(block.range(), block.range());
  };
  return {.local_from_imu = {imu.pose(), of(at.pose)},
          .velocity_in_local = imu.velocity,
          .velocity_covariance = of(at.velocity),
          .gyro_bias = imu.gyro_bias,
          .accel_bias = imu.accel_bias,
          .bias_covariance = of(at.biases)};
}

Placement Filter::PlacementAt(const ImuState& imu) const {
  const State& state = core_->state();
  const StateBlocks& at = core_->blocks();
  Eigen::MatrixXd jacobian(18, at.motion.size);
  jacobian << MapPoseJacobian(state), MapFromLocalJacobian(state),
      state.PlainFromError().middleRows<6>(at.pose.offset);
  const Eigen::MatrixXd joint =
      Sandwich(jacobian, core_->Covariance(at.motion));
  Pose map_from_local = state.local_from_map.Inverse();
  map_from_local.translation += *state.map_origin;
  return {{map_from_local * imu.pose(), joint.block<6, 6>(0, 0)},
          {map_from_local, joint.block<6, 6>(6, 6)},
          joint.block<6, 6>(12, 6)};
}

UncertainPose Filter::MapFromCam() const {
  const UncertainPose body = PlacementAt(imu()).map_from_imu;
  const Pose& imu_from_cam = rig().cameras[0].imu_from_cam;
  return {body.pose * imu_from_cam,
          Sandwich(ShiftError(body.pose.rotation * imu_from_cam.translation),
                   body.covariance)};
}

Rig Filter::Calibration() const {
  const StateBlocks& at = core_->blocks();
  const Eigen::VectorXd sigmas =
      core_->Covariance(at.lasting).diagonal().cwiseMax(0).cwiseSqrt();
  Rig estimated = rig();
  estimated.time_offset_ns += ToNanoseconds(time_offset_s());
  estimated.time_offset_sigma_s = sigmas[at.time_offset.offset];
  for (const StateBlocks::Part& part : at.calibration) {
    part.model->SetSigma(sigmas(part.block.range()), estimated);
  }
  for (RigCamera& camera : estimated.cameras) camera.mask = nullptr;
  return estimated;
}

std::vector<Warning> Filter::CalibrationFaults() const {
  std::vector<Warning> faults;
  for (const StateBlocks::Part& part : core_->blocks().calibration) {
    if (IsFarOff(part, rig(), declared_)) {
      faults.push_back(part.model->Fault());
    }
  }
  return faults;
}

Rig Filter::RigToRestartWith() const {
  Rig next = declared_;
  for (const StateBlocks::Part& part : core_->blocks().calibration) {
    const CalibrationState& model = *part.model;
    if (!IsFarOff(part, rig(), declared_)) continue;
    model.SetValue(model.Value(rig()), next);
    model.SetSigma(
        (part.prior.diagonal() + model.Error(rig(), declared_).cwiseAbs2())
            .cwiseSqrt(),
        next);
  }
  return next.Validate().ok() ? next : declared_;
}

std::vector<double> Filter::Save() const { return SaveState(*core_); }

absl::StatusOr<std::unique_ptr<Filter>> Filter::Load(
    const Rig& rig, const FilterOptions& options, int64_t time_ns,
    std::span<const double> values) {
  auto filter =
      std::make_unique<Filter>(rig, options, FilterStart{.time_ns = time_ns});
  FilterCore& core = *filter->core_;
  State state = core.state();
  Eigen::MatrixXd covariance = core.Covariance(core.blocks().lasting);
  PILOTAGE_RETURN_IF_ERROR(LoadState(values, state, covariance));
  core = FilterCore(state, covariance, time_ns, options);
  if (state.map_origin) core.AllowForForgottenKeyframes();
  return filter;
}

}  // namespace pilotage
