#include "localizer/localizer.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "localizer/cpu_clock.h"
#include "localizer/diagnosis/sensor_diagnosis.h"
#include "localizer/internal/frame_queue.h"
#include "localizer/internal/imu_guard.h"
#include "localizer/internal/map_link.h"
#include "localizer/internal/navigator.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
namespace pilotage {
namespace {

constexpr uint32_t kCheckpointVersion = 1;

// Frames enter the window about ten times a second. Closer ones add little but
// cost, and their tracking errors are not independent.
constexpr double kWindowPeriodS = 0.085;

// How far the IMU must reach past a frame while the time offset is unknown.
constexpr double kStartLookAheadS = 0.04;

// Seconds between map queries.
constexpr double kSteadyQueryS = 0.47;  // See UpdateReport::steady.
constexpr double kEagerQueryS = 0.19;
constexpr double kLongSearchQueryS = 0.38;
constexpr double kSearchAfterS = 1.2;  // Without an answer that was used.
constexpr double kLongSearchS = 5;

std::vector<SeenPoint> SightAll(const Rig& rig,
                                std::span<const TrackPoint> tracks,
                                double pixel_sigma) {
  std::vector<SeenPoint> sightings;
  sightings.reserve(tracks.size());
  for (const TrackPoint& point : tracks) {
    std::optional<SeenPoint> sighting =
        Sight(rig.cameras[point.camera].model, point.pixel, pixel_sigma);
    if (!sighting) continue;
    sighting->track_id = point.track_id;
    sighting->camera = point.camera;
    sightings.push_back(*sighting);
  }
  return sightings;
}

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
void TieToTracks(std::vector<GivenMatch>& matches,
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
        navigator(rig, options.filter, options.follow_matches, &faults) {}

  // Answers the frames that can be, or with `all`, every one.
  void Drain(bool all);

  Rig rig;
  LocalizerOptions options;
  FaultLog faults;
  SensorDiagnosis diagnosis;
  ImuGuard imu{&faults};
  FrameQueue queue{&faults};
  Navigator navigator;
  std::optional<MapLink> map;
  std::optional<UncertainPose> hint;  // Of the first camera.
  std::vector<Estimate> estimates;
  Estimate last;
  StageTimes times;

 private:
  int64_t ImuNeededFor(const Frame& frame) const;
  Estimate Process(Frame frame);
  void TrackImages(Frame& frame, const ImuHistory& history, bool stereo);
  bool IsSearching(int64_t time_ns) const;
  bool IsQueryDue(const Frame& frame, int64_t time_ns) const;
  std::optional<UncertainPose> WhereToLook(int64_t time_ns);
  void AskMap(Frame& frame, int64_t time_ns);

  std::unique_ptr<FrontEnd> front_end_;  // Made at the first image.
  int64_t frame_index_ = 0;
  int64_t queries_ = 0;
  std::optional<int64_t> tracked_ns_;
  std::optional<int64_t> window_ns_;
  std::optional<int64_t> query_ns_;
  std::optional<int64_t> search_began_ns_;
};

int64_t Localizer::Impl::ImuNeededFor(const Frame& frame) const {
  const Filter* filter = navigator.filter();
  return frame.time_ns + rig.time_offset_ns +
         ToNanoseconds(filter != nullptr
                           ? std::max(0.0, filter->time_offset_s())
                           : kStartLookAheadS);
}

void Localizer::Impl::Drain(bool all) {
  while (!queue.empty() && (all || queue.front().dropped || queue.overdue() ||
                            imu.Reaches(ImuNeededFor(queue.front().frame)))) {
    FrameQueue::Entry entry = queue.Pop();
    const int64_t stamp_ns = entry.frame.time_ns;
    if (entry.clock_changed) {
      navigator.Stop("waiting for frames after the clock was set back");
      tracked_ns_ = window_ns_ = query_ns_ = search_began_ns_ = std::nullopt;
    }
    if (entry.dropped) {
      last.reason = "this frame's stamp is out of order; the last pose stands";
    } else {
      last = Process(std::move(entry.frame));
    }
    last.frame_time_ns = stamp_ns;
    if (all && queue.empty()) diagnosis.Finish();
    for (const Warning& warning : diagnosis.TakeWarnings())
      faults.Note(warning.code, warning.message);
    estimates.push_back(last);
    estimates.back().warnings = faults.TakeWarnings();
  }
}

void Localizer::Impl::TrackImages(Frame& frame, const ImuHistory& history,
                                  bool stereo) {
  const StageTimer timer(&times.tracking_s);
  if (!front_end_)
    front_end_ = std::make_unique<FrontEnd>(rig, options.front_end);
  frame.images.resize(rig.cameras.size());
  if (frame.images.front().empty() != frame.images.back().empty()) {
    faults.Note("stereo_half_missing",
                "a frame came with one of its two images; check that the "
                "cameras share a trigger");
  }
  const Filter* filter = navigator.filter();
  const int64_t time_ns =
      frame.time_ns + rig.time_offset_ns +
      (filter != nullptr ? ToNanoseconds(filter->time_offset_s()) : 0);
  ImuState turn;
  if (tracked_ns_ && !history.empty() &&
      ToSeconds(time_ns - *tracked_ns_) < 2) {
    if (filter != nullptr) turn.gyro_bias = filter->imu().gyro_bias;
    turn = history.Carry(turn, *tracked_ns_, time_ns);
  }
  // Without the first image the tracks are left as they are, for the next
  // frame.
  if (frame.images.front().empty()) return;
  tracked_ns_ = time_ns;
  frame.tracks = front_end_->Track(frame.images, turn.rotation, stereo);
}

bool Localizer::Impl::IsSearching(int64_t time_ns) const {
  const Placer& placer = navigator.placer();
  return !placer.unbroken() || !placer.last_answer_ns() ||
         ToSeconds(time_ns - *placer.last_answer_ns()) > kSearchAfterS;
}

bool Localizer::Impl::IsQueryDue(const Frame& frame, int64_t time_ns) const {
  if (!map || map->busy()) return false;
  if (!frame.matches.empty()) return true;
  const bool described = !frame.features.keypoints.empty();
  if (!described && (frame.images.empty() || frame.images[0].empty()))
    return false;
  if (!query_ns_) return true;
  double period_s = kEagerQueryS;
  if (!described && search_began_ns_ &&
      ToSeconds(time_ns - *search_began_ns_) > kLongSearchS) {
    period_s = kLongSearchQueryS;
  } else if (navigator.steady()) {
    period_s = kSteadyQueryS;
  }
  return ToSeconds(time_ns - *query_ns_) >= period_s;
}

// A search takes turns between its best guess and the whole map, so that a
// wrong guess or hint only costs a turn.
std::optional<UncertainPose> Localizer::Impl::WhereToLook(int64_t time_ns) {
  const Filter* filter = navigator.filter();
  const bool placed = filter != nullptr && filter->placed();
  if (placed && !IsSearching(time_ns)) {
    hint.reset();
    return filter->MapFromCam();
  }
  if (filter != nullptr) {
    std::optional<UncertainPose> candidate = navigator.placer().Candidate(
        filter->imu().pose() * rig.cameras[0].imu_from_cam, time_ns);
    if (candidate) return candidate;
  }
  if (queries_++ % 2 == 1) return {};
  return placed && !hint ? filter->MapFromCam() : hint;
}

void Localizer::Impl::AskMap(Frame& frame, int64_t time_ns) {
  const bool searching = IsSearching(time_ns);
  if (!searching || frame.tracks.empty()) search_began_ns_.reset();
  if (searching && !search_began_ns_) search_began_ns_ = time_ns;
  MapQuery query{rig.cameras[0].model, std::move(frame.features),
                 WhereToLook(time_ns), std::move(frame.matches)};
  TieToTracks(query.given, frame.tracks);
  if (query.given.empty() && query.features.keypoints.empty()) {
    const StageTimer timer(&times.describing_s);
    query.features = front_end_->Describe(searching ? SearchEffort::kThorough
                                                    : SearchEffort::kTracked);
  }
  query_ns_ = time_ns;
  const StageTimer timer(&times.matching_s);
  map->Ask(frame_index_, time_ns, std::move(query));
}

Estimate Localizer::Impl::Process(Frame frame) {
  Estimate estimate;
  const int64_t time_ns = estimate.time_ns = frame.time_ns + rig.time_offset_ns;
  const ImuHistory& history = imu.HistoryUntil(ImuNeededFor(frame));
  ++frame_index_;

  const bool lacks_first_image = !frame.images.empty() &&
                                 frame.images[0].empty() &&
                                 !frame.images.back().empty();
  const bool query_due = IsQueryDue(frame, time_ns);
  const bool in_window =
      !lacks_first_image &&
      (!window_ns_ || ToSeconds(time_ns - *window_ns_) >= kWindowPeriodS ||
       (query_due && (frame.images.empty() || !frame.matches.empty())));
  if (frame.images.empty()) {
    TidyTracks(frame.tracks);
  } else {
    TrackImages(frame, history, /*stereo=*/in_window);
  }
  estimate.tracks = static_cast<int>(
      std::count_if(frame.tracks.begin(), frame.tracks.end(),
                    [](const TrackPoint& point) { return point.camera == 0; }));

  std::optional<StageTimer> timer(std::in_place, &times.filter_s);
  diagnosis.AddTracks(frame.time_ns, frame.tracks, frame.images);
  navigator.Advance(history, time_ns);
  if (in_window && navigator.has_imu()) {
    window_ns_ = time_ns;
    navigator.Observe(
        {frame_index_, time_ns,
         SightAll(rig, frame.tracks, options.filter.pixel_sigma)});
    timer.reset();
    if (query_due) AskMap(frame, time_ns);
    timer.emplace(&times.filter_s);
    const UpdateReport report = navigator.Update(
        history, map ? map->Collect(frame_index_, time_ns, faults)
                     : std::vector<Reply>());
    if (front_end_) front_end_->Drop(report.rejected_tracks);
    estimate.map_matches = report.landmarks_used;
  }
  navigator.Report(history, map.has_value(), estimate);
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
  impl_->imu.Add(sample);
  impl_->Drain(/*all=*/false);
}

absl::Status Localizer::AddFrame(Frame frame) {
  PILOTAGE_RETURN_IF_ERROR(CheckFrame(frame, impl_->rig));
  impl_->diagnosis.AddFrameStamp(frame.time_ns);
  impl_->queue.Push(std::move(frame));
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
  impl_->hint.reset();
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
        "0 "
        "or more");
  }
  // Nobody knows a pose as well as they say, and a window too small finds
  // nothing.
  impl_->hint = {map_from_imu.pose * impl_->rig.cameras[0].imu_from_cam,
                 Matrix6d(map_from_imu.covariance.diagonal().asDiagonal()) +
                     PoseCovariance(0.2, 0.05)};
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
      std::min(filter->time_ns(), last.time_ns) - ToNanoseconds(0.05),
      impl_->navigator.Save(last.time_ns)};
}

absl::Status Localizer::Resume(const Checkpoint& checkpoint, bool same_map) {
  const absl::Status status =
      checkpoint.version == kCheckpointVersion &&
              IsValidStamp(checkpoint.frame_time_ns)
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
