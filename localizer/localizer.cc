#include "localizer/localizer.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "localizer/cpu_clock.h"
#include "localizer/diagnosis/sensor_diagnosis.h"
#include "localizer/internal/frame_check.h"
#include "localizer/internal/map_link.h"
#include "localizer/internal/measurement_queue.h"
#include "localizer/internal/navigator.h"
#include "localizer/internal/query_planner.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr uint32_t kCheckpointVersion = 2;

struct PipelineTuning {
  // Frames enter the window about ten times a second. Closer ones add little
  // but cost, and their tracking errors are not independent.
  double window_period_s = 0.085;
  // How far the IMU must reach past a frame while the time offset is unknown.
  double start_look_ahead_s = 0.04;
  double max_predicted_turn_s = 2;  // No track survives a longer pause.
  double calibration_period_s = 1;
  // Nobody knows a pose as well as they say, and a window too small finds
  // nothing.
  double hint_slack_m = 0.2;
  double hint_slack_rad = 0.05;
};
constexpr PipelineTuning kPipeline;

// Sorts by camera and id, and keeps one point of each.
void TidyTracks(std::vector<TrackPoint>& tracks) {
  const auto key = [](const TrackPoint& point) {
    return std::tuple(point.camera, point.track_id);
  };
  std::stable_sort(tracks.begin(), tracks.end(),
                   [&](auto& a, auto& b) { return key(a) < key(b); });
  tracks.erase(std::unique(tracks.begin(), tracks.end(),
                           [&](auto& a, auto& b) { return key(a) == key(b); }),
               tracks.end());
}

// A given match at a track's very pixel is that track's, and counts once.
void AssociateWithTracks(std::vector<GivenMatch>& matches,
                         std::span<const TrackPoint> tracks) {
  for (GivenMatch& match : matches) {
    for (const TrackPoint& point : tracks) {
      if (match.track_id == kNoTrack && point.camera == 0 &&
          (point.pixel - match.pixel).squaredNorm() < 0.01) {
        match.track_id = point.track_id;
      }
    }
  }
}

}  // namespace

absl::Status LocalizerOptions::Validate() const {
  PILOTAGE_RETURN_IF_ERROR(filter.Validate());
  PILOTAGE_RETURN_IF_ERROR(front_end.Validate());
  if (answer_delay_frames < 0 || answer_delay_frames > 100) {
    return absl::InvalidArgumentError(
        absl::StrCat("answer_delay_frames is ", answer_delay_frames,
                     "; need a value from 0 to 100"));
  }
  return absl::OkStatus();
}

class Localizer::Impl {
 public:
  Impl(const Rig& rig, const LocalizerOptions& options)
      : rig(rig),
        options(options),
        diagnosis(rig),
        queue(rig.time_offset_ns, &faults),
        navigator(rig, options.filter, options.follow_matches, &faults) {}

  // Answers the frames that can be, or with `all`, every one.
  void Drain(bool all);

  Rig rig;
  LocalizerOptions options;
  FaultLog faults;
  SensorDiagnosis diagnosis;
  MeasurementQueue queue;
  Navigator navigator;
  QueryPlanner planner;
  std::optional<MapLink> map;
  std::vector<Estimate> estimates;
  Estimate last;
  StageTimes times;

 private:
  // Of the last frame's images, beyond the declared one.
  int64_t TimeOffsetNs() const {
    return navigator.filter()
               ? ToNanoseconds(navigator.filter()->time_offset_s())
               : 0;
  }
  Estimate Process(Frame frame, int64_t time_ns, FrameClock::Time exposure);
  void TrackImages(Frame& frame, int64_t time_ns, bool stereo);
  void AskMap(Frame& frame, int64_t time_ns);
  void ReportCalibration(int64_t time_ns, bool is_last);

  std::unique_ptr<FrontEnd> front_end_;  // Made at the first image.
  int64_t frame_index_ = 0;
  std::optional<int64_t> tracked_ns_;
  std::optional<int64_t> window_ns_;
  std::optional<int64_t> calibration_ns_;
  bool had_tracks_ = false;
};

void Localizer::Impl::Drain(bool all) {
  while (std::optional<MeasurementQueue::Entry> entry = queue.Next(
             navigator.filter() ? std::max<int64_t>(0, TimeOffsetNs())
                                : ToNanoseconds(kPipeline.start_look_ahead_s),
             all)) {
    const int64_t stamp_ns = entry->frame.time_ns;
    if (entry->time.rewound) {
      navigator.Stop("waiting for frames after the clock was set back");
      window_ns_.reset();
    }
    if (entry->time.in_order) {
      last = Process(std::move(entry->frame), entry->time.time_ns,
                     entry->exposure);
    } else {
      last.reason = "this frame's stamp is out of order; the last pose stands";
    }
    last.frame_time_ns = stamp_ns;
    if (all && queue.empty()) diagnosis.Finish();
    ReportCalibration(entry->time.time_ns, all && queue.empty());
    for (const Warning& warning : diagnosis.TakeWarnings()) {
      faults.Note(warning.code, warning.message);
    }
    estimates.push_back(last);
    estimates.back().warnings = faults.TakeWarnings();
  }
}

void Localizer::Impl::ReportCalibration(int64_t time_ns, bool is_last) {
  last.calibration = nullptr;
  if (navigator.filter() == nullptr ||
      (!is_last && calibration_ns_ &&
       std::abs(ToSeconds(time_ns - *calibration_ns_)) <
           kPipeline.calibration_period_s)) {
    return;
  }
  calibration_ns_ = time_ns;
  auto estimated =
      std::make_shared<const Rig>(navigator.filter()->Calibration());
  if (estimated->Validate().ok()) last.calibration = std::move(estimated);
  navigator.NoteCalibrationFaults();
}

void Localizer::Impl::TrackImages(Frame& frame, int64_t time_ns, bool stereo) {
  const StageTimer timer(&times.tracking_s);
  if (!front_end_)
    front_end_ = std::make_unique<FrontEnd>(rig, options.front_end);
  frame.images.resize(rig.cameras.size());
  if (frame.images.front().empty() != frame.images.back().empty()) {
    faults.Note("stereo_half_missing",
                "a frame came with one of its two images; check that the "
                "cameras share a trigger");
  }
  // Without the first image the tracks are left as they are, for the next
  // frame.
  if (frame.images.front().empty()) return;
  ImuState turn;
  if (tracked_ns_ && !queue.imu().empty() &&
      std::abs(ToSeconds(time_ns - *tracked_ns_)) <
          kPipeline.max_predicted_turn_s) {
    if (navigator.filter())
      turn.gyro_bias = navigator.filter()->imu().gyro_bias;
    turn = queue.imu().Carry(turn, *tracked_ns_, time_ns,
                             navigator.rig().imu_intrinsics);
  }
  tracked_ns_ = time_ns;
  frame.tracks = front_end_->Track(frame.images, turn.rotation, stereo);
  for (const Warning& fault : front_end_->Faults()) {
    faults.Note(fault.code, fault.message);
  }
}

void Localizer::Impl::AskMap(Frame& frame, int64_t time_ns) {
  const QueryPlanner::Plan plan = planner.Next(navigator, frame, time_ns);
  MapQuery query{navigator.rig().cameras[0].model, std::move(frame.features),
                 plan.map_from_cam, std::move(frame.matches)};
  AssociateWithTracks(query.given, frame.tracks);
  if (query.given.empty() && query.features.keypoints.empty()) {
    const StageTimer timer(&times.describing_s);
    query.features = front_end_->Describe(
        plan.thorough ? SearchEffort::kThorough : SearchEffort::kTracked);
  }
  const StageTimer timer(&times.matching_s);
  map->Ask(frame_index_, time_ns, std::move(query));
}

Estimate Localizer::Impl::Process(Frame frame, int64_t time_ns,
                                  FrameClock::Time exposure) {
  Estimate estimate{.time_ns = frame.time_ns + rig.time_offset_ns};
  ++frame_index_;
  // Images that are all empty leave the frame to its own tracks.
  const bool has_images = !std::ranges::all_of(frame.images, &Image::empty);
  const bool query_due =
      map && !map->busy() && planner.IsDue(navigator, frame, time_ns);
  const bool in_window =
      !(has_images && frame.images[0].empty()) &&
      (!window_ns_ ||
       ToSeconds(time_ns - *window_ns_) >= kPipeline.window_period_s ||
       (query_due && (frame.images.empty() || !frame.matches.empty())));
  TidyTracks(frame.tracks);
  if (has_images)
    TrackImages(frame, exposure.time_ns + TimeOffsetNs(), /*stereo=*/in_window);
  estimate.tracks = static_cast<int>(
      std::ranges::count(frame.tracks, 0, &TrackPoint::camera));

  std::optional<StageTimer> timer(std::in_place, &times.filter_s);
  diagnosis.AddTracks(frame.time_ns, frame.tracks, frame.images);
  // A repeated image is as good as none. A thin robot sends no tracks for it,
  // so one such frame is passed over; a second is blindness.
  const bool had_tracks = std::exchange(had_tracks_, !frame.tracks.empty());
  const bool repeated =
      has_images ? front_end_->repeated()
                 : had_tracks && !had_tracks_ && frame.matches.empty();
  if (navigator.Advance(queue.imu(), time_ns, exposure) && in_window &&
      !repeated) {
    window_ns_ = time_ns;
    navigator.Observe(frame_index_, frame.tracks);
    timer.reset();
    if (query_due) AskMap(frame, time_ns);
    timer.emplace(&times.filter_s);
    const UpdateReport report = navigator.Update(
        queue.imu(), map ? map->Collect(frame_index_, time_ns, faults)
                         : std::vector<Reply>());
    if (front_end_) front_end_->Drop(report.rejected_tracks);
    estimate.map_matches = report.landmarks_used;
  }
  navigator.Report(queue.imu(), map.has_value(), estimate);
  return estimate;
}

absl::StatusOr<std::unique_ptr<Localizer>> Localizer::Create(
    const Rig& rig, const LocalizerOptions& options,
    std::shared_ptr<const MapMatcher> map) {
  PILOTAGE_RETURN_IF_ERROR(rig.Validate());
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  std::unique_ptr<Localizer> localizer(
      new Localizer(std::make_unique<Impl>(rig, options)));
  localizer->SetMap(std::move(map));
  return localizer;
}

Localizer::Localizer(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Localizer::~Localizer() = default;

void Localizer::AddImu(const ImuSample& sample) {
  impl_->diagnosis.AddImu(sample);
  impl_->queue.AddImu(sample);
  impl_->Drain(/*all=*/false);
}

absl::Status Localizer::AddFrame(Frame frame) {
  PILOTAGE_RETURN_IF_ERROR(CheckFrame(frame, impl_->rig));
  impl_->diagnosis.AddFrameStamp(frame.time_ns);
  impl_->queue.AddFrame(std::move(frame));
  impl_->Drain(/*all=*/false);
  return absl::OkStatus();
}

void Localizer::Flush() { impl_->Drain(/*all=*/true); }

std::vector<Estimate> Localizer::TakeEstimates() {
  return std::exchange(impl_->estimates, {});
}

void Localizer::Reset() {
  impl_->navigator.Stop("waiting for frames after a reset");
  impl_->navigator.ForgetMap();
}

void Localizer::SetMap(std::shared_ptr<const MapMatcher> map) {
  const LocalizerOptions& options = impl_->options;
  impl_->navigator.ForgetMap();
  impl_->planner = QueryPlanner();
  impl_->map.reset();
  if (map && options.filter.kind != FilterKind::kOdometry) {
    impl_->map.emplace(std::move(map), options.run_query,
                       options.answer_delay_frames);
  }
}

absl::Status Localizer::SetHint(const UncertainPose& map_from_imu) {
  if (!map_from_imu.pose.IsValid() || !map_from_imu.covariance.allFinite() ||
      map_from_imu.covariance.diagonal().minCoeff() < 0) {
    return absl::InvalidArgumentError(
        "the hint needs a finite position, a unit quaternion and variances of "
        "0 or more");
  }
  impl_->planner.SetHint(
      {map_from_imu.pose * impl_->rig.cameras[0].imu_from_cam,
       Matrix6d(map_from_imu.covariance.diagonal().asDiagonal()) +
           PoseCovariance(kPipeline.hint_slack_m, kPipeline.hint_slack_rad)});
  return absl::OkStatus();
}

void Localizer::StartFrom(int64_t time_ns, const ImuState& state) {
  impl_->navigator.StartFrom({.time_ns = time_ns, .imu = state});
}

std::optional<Checkpoint> Localizer::MakeCheckpoint() const {
  const Filter* filter = impl_->navigator.filter();
  const Estimate& last = impl_->last;
  if (filter == nullptr || !last.motion) return {};
  return Checkpoint{
      kCheckpointVersion, last.time_ns - impl_->rig.time_offset_ns,
      last.time_ns +
          ToNanoseconds(std::min(0.0, filter->time_offset_s()) - 0.05),
      impl_->navigator.Save()};
}

absl::Status Localizer::Resume(const Checkpoint& checkpoint, bool same_map) {
  const absl::Status status =
      checkpoint.version >= 1 && checkpoint.version <= kCheckpointVersion &&
              IsValidStamp(checkpoint.imu_time_ns) &&
              IsValidStamp(checkpoint.frame_time_ns) &&
              IsValidStamp(checkpoint.frame_time_ns + impl_->rig.time_offset_ns)
          ? impl_->navigator.Load(
                checkpoint.frame_time_ns + impl_->rig.time_offset_ns,
                checkpoint.values)
          : absl::InvalidArgumentError("its version or stamp is unknown");
  if (!status.ok()) {
    return absl::InvalidArgumentError(
        absl::StrCat("the checkpoint cannot be used: ", status.message(),
                     "; connect without one"));
  }
  if (!same_map || !impl_->map) impl_->navigator.ForgetMap();
  return absl::OkStatus();
}

const std::map<std::string, int64_t>& Localizer::fault_counts() const {
  return impl_->faults.counts();
}

const StageTimes& Localizer::stage_times() const { return impl_->times; }

}  // namespace pilotage
