#include "localizer/internal/navigator.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
namespace pilotage {
namespace {

constexpr int kMinLastingTracks = 5;
// A tracker finds up to this share of its points again in any other scene.
constexpr double kLastingByChance = 0.15;
constexpr double kRecentMatchS = 2.2;
constexpr double kSceneCutDoubtS = 1;

// Past the first, the filter's linearization no longer holds and a fresh start
// is better. Past the second, its pose is of no use even until then.
constexpr double kAdriftSpeedSigma = 0.5;
constexpr double kHopelessSpeedSigma = 5;
constexpr double kLostSigmaM = 20;

constexpr double kMaxImuSilenceS = 1.5;
constexpr double kMaxFrameSilenceS = 10;

// The noise of the best IMUs there are. Zero would make the filter singular.
constexpr ImuNoise kLeastImuNoise = {1e-6, 1e-8, 1e-5, 1e-7};

int LastingTracks(const StartFrame& before, const StartFrame& after) {
  std::vector<int64_t> ids;
  for (const SeenPoint& sighting : before.sightings) {
    ids.push_back(sighting.track_id);
  }
  std::sort(ids.begin(), ids.end());
  return static_cast<int>(std::count_if(
      after.sightings.begin(), after.sightings.end(),
      [&](const SeenPoint& one) {
        return std::binary_search(ids.begin(), ids.end(), one.track_id);
      }));
}

double SpeedSigma(const Filter& filter) {
  return std::sqrt(filter.MotionAt(filter.imu()).velocity_covariance.trace());
}

}  // namespace

Navigator::Navigator(const Rig& rig, const FilterOptions& options,
                     bool follow_matches, FaultLog* faults)
    : rig_(rig),
      options_(options),
      follow_matches_(follow_matches),
      faults_(faults) {
  for (const auto member : {&ImuNoise::gyro_density, &ImuNoise::gyro_walk,
                            &ImuNoise::accel_density, &ImuNoise::accel_walk}) {
    rig_.imu_noise.*member =
        std::max(rig_.imu_noise.*member, kLeastImuNoise.*member);
  }
}

void Navigator::StartFrom(const FilterStart& start) {
  filter_ = std::make_unique<Filter>(rig_, options_, start);
  placer_ = Placer();
  recent_used_ = recent_rejected_ = 0;
  last_local_from_imu_ = start.imu.pose();
}

void Navigator::Abandon() {
  filter_ = nullptr;
  placer_ = Placer();
  steady_ = false;
  parked_ = false;
}

void Navigator::Stop(const std::string& why) {
  Abandon();
  recent_.clear();
  recent_replies_.clear();
  stillness_ = Stillness();
  waiting_for_ = why;
}

void Navigator::ForgetMap() {
  if (filter_) filter_->Unplace(/*for_good=*/true);
  placer_ = Placer();
  was_placed_ = false;
  recent_replies_.clear();
}

void Navigator::Advance(const ImuHistory& imu, int64_t time_ns) {
  has_imu_ =
      !imu.empty() && ToSeconds(imu.first_ns() - time_ns) < 0.05 &&
      ToSeconds(time_ns - imu.last_ns()) < (filter_ ? kMaxImuSilenceS : 0.1);
  if (!has_imu_) {
    return Stop("waiting for IMU samples from the time of the frames");
  }
  if (!filter_) return;
  if (ToSeconds(time_ns - filter_->time_ns()) > kMaxFrameSilenceS) {
    return Stop("waiting for frames after a long pause");
  }
  filter_->Propagate(imu, time_ns + ToNanoseconds(filter_->time_offset_s()));
  if (has_odometry_) {
    const Pose now =
        imu.Carry(filter_->imu(), filter_->time_ns(), time_ns).pose();
    if (parked_) last_local_from_imu_.translation = now.translation;
    odometry_.Move(last_local_from_imu_, now);
  }
}

void Navigator::Observe(StartFrame frame) {
  if (!recent_.empty() &&
      LastingTracks(recent_.back(), frame) <
          std::max<double>(
              kMinLastingTracks,
              kLastingByChance * recent_.back().sightings.size())) {
    // One full view giving way to another at once is a cut, not a blackout.
    if (std::min(recent_.back().sightings.size(), frame.sightings.size()) >=
        30) {
      scene_cut_ns_ = frame.time_ns;
    }
    placer_.NoteBreak(frame.frame);
    recent_.clear();
  }
  if (std::ssize(recent_) >= options_.max_clones - 1) {
    recent_.erase(recent_.begin());
  }
  if (filter_) filter_->Observe(frame.frame, frame.sightings);
  recent_.push_back(std::move(frame));
  std::erase_if(recent_replies_, [&](const Reply& reply) {
    return reply.frame < recent_.front().frame;
  });
}

// The map's distances give a new start its scale. A match without a track lends
// its distance to a track right beside it.
void Navigator::Remember(const Reply& reply) {
  const auto frame = std::find_if(
      recent_.begin(), recent_.end(),
      [&](const StartFrame& one) { return one.frame == reply.frame; });
  if (!reply.fix || frame == recent_.end()) return;
  recent_replies_.push_back(reply);
  const Pose cam_from_map = reply.fix->map_from_cam.Inverse();
  for (const LandmarkMatch& match : reply.answer.matches) {
    const Eigen::Vector3d point = cam_from_map * match.landmark.point_in_map;
    const double range = point.norm();
    if (match.track_id != kNoTrack) {
      frame->ranges_m[match.track_id] = range;
      continue;
    }
    for (const SeenPoint& sighting : frame->sightings) {
      if (sighting.camera == 0 &&
          sighting.bearing.dot(point) > 0.9998 * range) {
        frame->ranges_m.try_emplace(sighting.track_id, range);
      }
    }
  }
}

bool Navigator::HasDiverged(const UpdateReport& report) {
  recent_used_ = 0.8 * recent_used_ + report.tracks_used;
  recent_rejected_ = 0.8 * recent_rejected_ + report.rejected_tracks.size() -
                     report.near_misses;
  const ImuState& imu = filter_->imu();
  const bool sane = imu.pose().IsValid() && imu.velocity.norm() < 300 &&
                    imu.gyro_bias.norm() < 0.5 && imu.accel_bias.norm() < 3 &&
                    std::abs(filter_->time_offset_s()) < 0.25 &&
                    SpeedSigma(*filter_) < kHopelessSpeedSigma;
  return !sane ||
         (recent_rejected_ > 40 && recent_rejected_ > 2 * recent_used_);
}

bool Navigator::IsAdrift() const {
  return SpeedSigma(*filter_) >
         kAdriftSpeedSigma +
             0.3 * std::min(filter_->imu().velocity.norm(), 2.0);
}

void Navigator::HoldIfStill(const std::optional<Stillness::Verdict>& still) {
  const bool was_parked = parked_;

  parked_ = still && filter_->HoldStill(still->speed_sigma, was_parked) &&
            still->parked;
  if (was_parked && !parked_) filter_->StopHolding();
}

UpdateReport Navigator::Update(const ImuHistory& imu,
                               std::vector<Reply> replies) {
  const StartFrame& frame = recent_.back();
  for (const Reply& reply : replies) Remember(reply);
  const std::optional<Stillness::Verdict> still =
      stillness_.Observe(frame.time_ns, frame.sightings);
  UpdateReport report;
  if (filter_) {
    HoldIfStill(still);
    placer_.BeforeUpdate(*filter_, replies, follow_matches_);
    report = filter_->Update();
    placer_.AfterUpdate(*filter_, report, frame.time_ns);
    if (HasDiverged(report)) {
      faults_->Note("filter_restarted",
                    "the filter lost track and starts again; if this recurs, "
                    "run `pilotage check` on a recording");
      Abandon();
      report = {};
    }
  }
  if (!filter_ || placer_.kidnapped() || IsAdrift()) {
    report = TryToStart(imu).value_or(report);
  }
  steady_ = report.steady;
  was_placed_ = was_placed_ || (filter_ && filter_->placed());
  if (placer_.last_answer_ns() == frame.time_ns) scene_cut_ns_.reset();
  return report;
}

// Turns and shifts a start so that it arrives at the odometry pose, and gives
// it the uncertainty that the last filter had there.
void Navigator::ContinueLocalFrame(const ImuHistory& imu,
                                   FilterStart& start) const {
  const ImuState now =
      imu.Carry(start.imu, start.time_ns, recent_.back().time_ns);
  const Pose& odom_from_imu = odometry_.odom_from_imu();
  const Eigen::Quaterniond between =
      odom_from_imu.rotation * now.rotation.conjugate();
  const Eigen::Quaterniond turn =
      ExpRotation({0, 0, 2 * std::atan2(between.z(), between.w())});
  start.imu.rotation = turn * start.imu.rotation;
  start.imu.velocity = turn * start.imu.velocity;
  start.imu.position = odom_from_imu.translation - turn * now.position;
  Matrix15d turned = Matrix15d::Identity();
  turned.block<6, 6>(3, 3) = RotateError(turn);
  start.covariance = turned.lazyProduct(start.covariance)
                         .eval()
                         .lazyProduct(turned.transpose())
                         .eval();
  start.covariance.diagonal().head<3>() +=
      local_variances_.head<3>().cwiseMin(1e4);
  // The error in yaw turns the velocity with it.
  Eigen::Matrix<double, 15, 1> yaw = Eigen::Matrix<double, 15, 1>::Unit(5);
  yaw.segment<3>(6) = Eigen::Vector3d::UnitZ().cross(start.imu.velocity);
  start.covariance +=
      std::min(1.0, local_variances_[5]) * yaw * yaw.transpose();
}

std::optional<UpdateReport> Navigator::TryToStart(const ImuHistory& imu) {
  if (frames_to_next_attempt_ > 0) {
    --frames_to_next_attempt_;
    return {};
  }
  StartAttempt attempt = FindStart(rig_, options_, imu, recent_);
  if (!attempt.start) {
    // A robot that has to wait must not take a core to itself meanwhile.
    const bool waiting = std::ssize(recent_) >= options_.max_clones - 1;
    frames_to_next_attempt_ = attempt.was_costly && waiting ? 3 : 0;
    waiting_for_ = attempt.waiting_for;
    return {};
  }
  if (has_odometry_) ContinueLocalFrame(imu, *attempt.start);
  StartFrom(*attempt.start);
  for (const StartFrame& frame : recent_) {
    filter_->Propagate(imu,
                       frame.time_ns + ToNanoseconds(filter_->time_offset_s()));
    filter_->Observe(frame.frame, frame.sightings);
  }
  placer_.BeforeUpdate(*filter_, recent_replies_, follow_matches_);
  const UpdateReport report = filter_->Update(/*use_all=*/true);
  placer_.AfterUpdate(*filter_, report, recent_.back().time_ns);
  if (!HasDiverged(report)) return report;
  Abandon();
  return {};
}

void Navigator::ReportPlacement(const ImuState& imu, Estimate& estimate) const {
  const Placement placement = filter_->PlacementAt(imu);
  const double sigma_m =
      std::sqrt(placement.map_from_imu.covariance.diagonal().head<3>().sum());
  const std::optional<int64_t> match_ns = placer_.last_match_ns();
  const double since_s = match_ns ? ToSeconds(estimate.time_ns - *match_ns) : 0;
  estimate.status = TrackingStatus::kLost;
  if (placer_.contradicted()) {
    estimate.reason = "the map puts the robot elsewhere; confirming";
  } else if (scene_cut_ns_ &&
             ToSeconds(estimate.time_ns - *scene_cut_ns_) < kSceneCutDoubtS) {
    estimate.reason = "the view changed all at once; asking the map";
  } else if (!(sigma_m < kLostSigmaM) || IsAdrift()) {
    estimate.reason = "too long without a usable view; looking for the map";
  } else if (placer_.unbroken() && since_s <= kRecentMatchS) {
    estimate.status = TrackingStatus::kLocalized;
    estimate.reason = "matching the map";
  } else {
    estimate.status = TrackingStatus::kCoasting;
    estimate.reason = estimate.tracks < kMinLastingTracks
                          ? "nothing to track; going by the IMU alone"
                      : placer_.unbroken()
                          ? absl::StrFormat("no map match for %.0f s", since_s)
                          : "no map match since tracking resumed";
  }
  if (estimate.status != TrackingStatus::kLost) estimate.placement = placement;
}

void Navigator::Report(const ImuHistory& imu, bool has_map,
                       Estimate& estimate) {
  if (!filter_) {
    estimate.status =
        was_placed_ ? TrackingStatus::kLost : TrackingStatus::kInitializing;
    estimate.reason = waiting_for_;
    return;
  }
  const ImuState now =
      imu.Carry(filter_->imu(), filter_->time_ns(), estimate.time_ns);
  Motion& motion = estimate.motion.emplace(filter_->MotionAt(now));
  if (!has_odometry_) odometry_.Set(now.pose());
  has_odometry_ = true;
  last_local_from_imu_ = now.pose();
  local_variances_ = motion.local_from_imu.covariance.diagonal().cwiseMax(0);
  motion.odom_from_imu = odometry_.odom_from_imu();
  motion.time_offset_s =
      ToSeconds(rig_.time_offset_ns) + filter_->time_offset_s();
  if (filter_->placed()) return ReportPlacement(now, estimate);
  estimate.status =
      was_placed_ ? TrackingStatus::kLost : TrackingStatus::kOdometry;
  estimate.reason =
      has_map ? "looking for the place in the map" : "no map is in use";
}

// The odometry pose and the local pose of the last report, how far the filter
// is ahead of it, and the filter.
std::vector<double> Navigator::Save(int64_t time_ns) const {
  std::vector<double> values;
  for (const Pose* pose : {&odometry_.odom_from_imu(), &last_local_from_imu_}) {
    for (const double value : pose->rotation.coeffs()) values.push_back(value);
    for (const double value : pose->translation) values.push_back(value);
  }
  values.push_back(ToSeconds(filter_->time_ns() - time_ns));
  for (const double value : filter_->Save()) values.push_back(value);
  return values;
}

absl::Status Navigator::Load(int64_t time_ns, std::span<const double> values) {
  if (values.size() < 15 || !(std::abs(values[14]) < 1)) {
    return absl::InvalidArgumentError(
        "it is cut short or its time is impossible");
  }
  Pose poses[2];
  for (int i = 0; i < 2; ++i) {
    poses[i] = {Eigen::Quaterniond(&values[7 * i]),
                Eigen::Vector3d(&values[7 * i + 4])};
    if (!poses[i].IsValid() || poses[i].translation.norm() > 1e9) {
      return absl::InvalidArgumentError("its odometry pose is impossible");
    }
  }
  PILOTAGE_ASSIGN_OR_RETURN(
      filter_, Filter::Load(rig_, options_, time_ns + ToNanoseconds(values[14]),
                            values.subspan(15)));
  odometry_.Set(poses[0]);
  last_local_from_imu_ = poses[1];
  has_odometry_ = true;
  was_placed_ = filter_->placed();
  return absl::OkStatus();
}

}  // namespace pilotage
