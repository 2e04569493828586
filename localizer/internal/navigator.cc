#include "localizer/internal/navigator.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
#include "sensors/timeline.h"

namespace pilotage {
namespace {

struct NavigatorTuning {
  double recent_match_s = 2.2;   // Just over the period of the slowest matcher.
  double scene_cut_doubt_s = 1;  // Long enough for the map to answer.
  // Past this sigma of the speed, and this share of a speed up to 2 m/s, the
  // filter's linearization no longer holds and a fresh start is better.
  double adrift_speed_sigma = 0.5;
  double adrift_speed_share = 0.3;
  // Past these, its pose is of no use even until then.
  double hopeless_speed_sigma = 5;
  double lost_sigma_m = 20;
  // It has diverged when, over about five updates, it has rejected so many
  // tracks, and twice as many as it used.
  double rejection_memory = 0.8;
  double rejections = 40;
  // The longest silences that a filter is carried across.
  double max_imu_silence_s = 1.5;
  double max_frame_silence_s = 10;
  // A robot that has to wait must not take a core to itself meanwhile.
  int frames_between_attempts = 3;
  // The noise of the best IMUs there are. Zero would make the filter singular.
  ImuNoise least_noise = {1e-6, 1e-8, 1e-5, 1e-7};
};
constexpr NavigatorTuning kNavigator;

double SpeedSigma(const Filter& filter) {
  return std::sqrt(filter.MotionAt(filter.imu()).velocity_covariance.trace());
}

}  // namespace

Navigator::Navigator(const Rig& rig, const FilterOptions& options,
                     bool follow_matches, FaultLog* faults)
    : rig_(rig),
      options_(options),
      follow_matches_(follow_matches),
      faults_(faults),
      recent_(options.max_clones - 1) {
  for (const auto member : {&ImuNoise::gyro_density, &ImuNoise::gyro_walk,
                            &ImuNoise::accel_density, &ImuNoise::accel_walk}) {
    rig_.imu_noise.*member =
        std::max(rig_.imu_noise.*member, kNavigator.least_noise.*member);
  }
}

void Navigator::StartFrom(const FilterStart& start) {
  run_ = Run{std::make_unique<Filter>(rig_, options_, start)};
  integrity_.StartFilter(start.time_ns);
  odometry_.Restart(start.imu.pose());
}

void Navigator::Stop(const std::string& why) {
  run_.reset();
  recent_ = RecentFrames(options_.max_clones - 1);
  stillness_ = Stillness();
  scene_cut_ns_.reset();
  waiting_for_ = why;
}

void Navigator::ForgetMap() {
  if (run_) {
    run_->filter->Unplace(/*for_good=*/true);
    run_->relocalizer = Relocalizer();
  }
  integrity_ = IntegrityMonitor();
  status_.Handle(StatusMachine::kMapChanged);
  recent_.DropReplies();
}

bool Navigator::Advance(const ImuHistory& imu, int64_t time_ns,
                        FrameClock::Time exposure) {
  exposure_ = exposure;
  const int64_t since_ns = std::exchange(time_ns_, time_ns);
  const double allowed_s = run_ ? kNavigator.max_imu_silence_s : 0.1;
  if (imu.empty() || ToSeconds(imu.first_ns() - time_ns) >= 0.05 ||
      ToSeconds(time_ns - imu.last_ns()) >= allowed_s) {
    Stop("waiting for IMU samples from the time of the frames");
    return false;
  }
  if (imu.LongestGap(since_ns, time_ns) > kNavigator.max_imu_silence_s) {
    Stop("waiting for frames after a pause of the IMU");
  }
  if (!run_) return true;
  Filter& filter = *run_->filter;
  const double ahead_s = ToSeconds(time_ns - filter.time_ns());
  if (ahead_s > kNavigator.max_frame_silence_s) {
    Stop("waiting for frames after a long pause");
  } else if (ahead_s < -ToSeconds(kMaxRepeatNs)) {
    const Warning warning = ClockStepWarning(ahead_s);
    faults_->Note(warning.code, warning.message);
    Stop("waiting for frames after the clock was set back");
  } else {
    filter.Propagate(imu,
                     exposure.time_ns + ToNanoseconds(filter.time_offset_s()));
    odometry_.Move(
        imu.Carry(filter.imu(), filter.time_ns(), time_ns, rig().imu_intrinsics)
            .pose(),
        run_->standstill.parked());
  }
  return true;
}

void Navigator::Observe(int64_t frame, std::span<const TrackPoint> tracks) {
  StartFrame observed{frame, exposure_.time_ns};
  observed.sightings.reserve(tracks.size());
  for (const TrackPoint& point : tracks) {
    std::optional<FeatureObservation> seen = MakeObservation(
        rig().cameras[point.camera].model, point.pixel, options_.pixel_sigma);
    if (!seen) continue;
    seen->track_id = point.track_id;
    seen->camera = point.camera;
    observed.sightings.push_back(*seen);
  }
  if (run_) run_->filter->Observe(frame, observed.sightings, exposure_.sigma_s);
  const RecentFrames::View view = recent_.Add(std::move(observed));
  if (view == RecentFrames::View::kCut) scene_cut_ns_ = time_ns_;
  if (view != RecentFrames::View::kFollowed && run_)
    run_->relocalizer.NoteBreak(frame);
}

bool Navigator::HasDiverged(const UpdateReport& report) {
  Run& run = *run_;
  run.recent_used =
      kNavigator.rejection_memory * run.recent_used + report.tracks_used;
  run.recent_rejected = kNavigator.rejection_memory * run.recent_rejected +
                        report.rejected_tracks.size() - report.near_misses;
  const ImuState& imu = run.filter->imu();
  const bool sane = imu.pose().IsValid() && imu.velocity.norm() < 300 &&
                    imu.gyro_bias.norm() < 0.5 && imu.accel_bias.norm() < 3 &&
                    std::abs(run.filter->time_offset_s()) < 0.9 &&
                    rig().Validate().ok() &&
                    SpeedSigma(*run.filter) < kNavigator.hopeless_speed_sigma;
  return !sane || run.recent_rejected >
                      std::max(kNavigator.rejections, 2 * run.recent_used);
}

bool Navigator::IsAdrift() const {
  return SpeedSigma(*filter()) >
         kNavigator.adrift_speed_sigma +
             kNavigator.adrift_speed_share *
                 std::min(filter()->imu().velocity.norm(), 2.0);
}

void Navigator::NoteCalibrationFaults() {
  for (const Warning& fault : filter()->CalibrationFaults()) {
    if (!faults_->counts().contains(fault.code))
      faults_->Note(fault.code, fault.message);
  }
}

// Ends the run if the filter has diverged.
UpdateReport Navigator::UpdateFilter(std::span<const Reply> replies,
                                     bool use_all) {
  UpdateReport report = run_->relocalizer.Update(
      *run_->filter, replies, time_ns_, follow_matches_, use_all);
  run_->steady = report.steady;
  if (run_->relocalizer.last_answer_ns() == time_ns_) scene_cut_ns_.reset();
  // The paper's other filters are there to show what inconsistency does.
  const std::optional<const char*> alarm =
      options_.kind == FilterKind::kMsocSIkf && run_->filter->placed()
          ? integrity_.Add(report, time_ns_)
          : std::nullopt;
  if (alarm) {
    faults_->Note(
        "integrity_alarm",
        absl::StrCat("withdrew the map pose: ", *alarm,
                     "; if this recurs, run `pilotage check` on a recording"));
    NoteCalibrationFaults();
    rig_ = run_->filter->RigToRestartWith();
  }
  if (!HasDiverged(report)) return report;
  run_.reset();
  return {};
}

UpdateReport Navigator::Update(const ImuHistory& imu,
                               std::span<const Reply> replies) {
  for (const Reply& reply : replies) recent_.Add(reply);
  const std::optional<Stillness::Verdict> still =
      stillness_.Observe(time_ns_, recent_.frames().back().sightings);
  UpdateReport report;
  if (run_) {
    if (!run_->standstill.Update(*run_->filter, stillness_, still, *faults_)) {
      run_->filter->DiscardObservations();
      replies = {};
    }
    report = UpdateFilter(replies, /*use_all=*/false);
    if (!run_) {
      faults_->Note("filter_restarted",
                    "the filter lost track and starts again; if this recurs, "
                    "run `pilotage check` on a recording");
    }
  }
  if (run_ && !run_->relocalizer.kidnapped() && !integrity_.failed() &&
      !IsAdrift())
    return report;
  return TryToStart(imu).value_or(report);
}

std::optional<UpdateReport> Navigator::TryToStart(const ImuHistory& imu) {
  if (frames_to_next_attempt_ > 0) {
    --frames_to_next_attempt_;
    return {};
  }
  StartAttempt attempt = FindStart(rig_, options_, imu, recent_.frames());
  if (!attempt.start) {
    if (attempt.was_costly && recent_.full()) {
      frames_to_next_attempt_ = kNavigator.frames_between_attempts;
    }
    waiting_for_ = attempt.waiting_for;
    return {};
  }
  FilterStart& start = *attempt.start;
  odometry_.Continue(imu.Carry(start.imu, start.time_ns, time_ns_), start);
  StartFrom(start);
  Filter& filter = *run_->filter;
  for (const StartFrame& frame : recent_.frames()) {
    filter.Propagate(imu,
                     frame.time_ns + ToNanoseconds(filter.time_offset_s()));
    filter.Observe(frame.frame, frame.sightings, exposure_.sigma_s);
  }
  return UpdateFilter(recent_.replies(), /*use_all=*/true);
}

// Also gives the estimate its reason.
StatusMachine::Event Navigator::JudgeMapPose(const Placement& placement,
                                             Estimate& estimate) const {
  const Relocalizer& relocalizer = run_->relocalizer;
  const double sigma_m =
      std::sqrt(placement.map_from_imu.covariance.diagonal().head<3>().sum());
  const double since_s =
      ToSeconds(time_ns_ - relocalizer.last_match_ns().value_or(time_ns_));
  if (integrity_.doubt() != nullptr) {
    estimate.reason = absl::StrCat(integrity_.doubt(), "; relocalizing");
  } else if (relocalizer.contradicted()) {
    estimate.reason = "the map puts the robot elsewhere; confirming";
  } else if (scene_cut_ns_ && ToSeconds(time_ns_ - *scene_cut_ns_) <
                                  kNavigator.scene_cut_doubt_s) {
    estimate.reason = "the view changed all at once; asking the map";
  } else if (!(sigma_m < kNavigator.lost_sigma_m) || IsAdrift()) {
    estimate.reason = "too long without a usable view; looking for the map";
  } else if (relocalizer.unbroken() && since_s <= kNavigator.recent_match_s) {
    estimate.reason = "matching the map";
    return StatusMachine::kMatched;
  } else {
    estimate.reason = estimate.tracks < 5
                          ? "nothing to track; going by the IMU alone"
                      : relocalizer.unbroken()
                          ? absl::StrFormat("no map match for %.0f s", since_s)
                          : "no map match since tracking resumed";
    return StatusMachine::kUnmatched;
  }
  return StatusMachine::kWithdrawn;
}

void Navigator::Report(const ImuHistory& imu, bool has_map,
                       Estimate& estimate) {
  status_.Handle(run_ ? StatusMachine::kRunning : StatusMachine::kNoFilter);
  estimate.reason = waiting_for_;
  if (run_) {
    const Filter& filter = *run_->filter;
    const ImuState now = imu.Carry(filter.imu(), filter.time_ns(), time_ns_,
                                   rig().imu_intrinsics);
    Motion& motion = estimate.motion.emplace(filter.MotionAt(now));
    odometry_.Report(motion);
    motion.time_offset_s =
        ToSeconds(rig_.time_offset_ns) + filter.time_offset_s();
    estimate.reason =
        has_map ? "looking for the place in the map" : "no map is in use";
    StatusMachine::Event event = StatusMachine::kWithdrawn;
    if (filter.placed()) {
      const Placement placement = filter.PlacementAt(now);
      event = JudgeMapPose(placement, estimate);
      if (event != StatusMachine::kWithdrawn) {
        estimate.placement = placement;
        estimate.protection = ProtectionOf(placement);
      }
    }
    status_.Handle(event);
  }
  estimate.status = status_.status();
}

// The odometry frame, how far the filter is ahead of the report, and the
// filter.
std::vector<double> Navigator::Save() const {
  std::vector<double> values = odometry_.Save();
  values.push_back(ToSeconds(filter()->time_ns() - time_ns_));
  for (const double value : filter()->Save()) values.push_back(value);
  return values;
}

absl::Status Navigator::Load(int64_t time_ns, std::span<const double> values) {
  constexpr size_t kAhead = OdometryFrame::kSavedSize;
  if (values.size() <= kAhead ||
      !(std::abs(values[kAhead]) < ToSeconds(kMaxRepeatNs))) {
    return absl::InvalidArgumentError(
        "it is cut short or its time is impossible");
  }
  OdometryFrame odometry;
  PILOTAGE_RETURN_IF_ERROR(odometry.Load(values));
  PILOTAGE_ASSIGN_OR_RETURN(
      std::unique_ptr<Filter> filter,
      Filter::Load(rig_, options_, time_ns + ToNanoseconds(values[kAhead]),
                   values.subspan(kAhead + 1)));
  status_.Handle(StatusMachine::kRunning);
  if (filter->placed()) status_.Handle(StatusMachine::kUnmatched);
  run_ = Run{std::move(filter)};
  integrity_.StartFilter(time_ns);
  odometry_ = odometry;
  time_ns_ = time_ns;
  return absl::OkStatus();
}

}  // namespace pilotage
