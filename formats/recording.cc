#include "formats/recording.h"

#include <algorithm>
#include <cstdlib>
#include <deque>
#include <utility>

#include "absl/strings/str_cat.h"
#include "formats/internal/container.h"
#include "formats/internal/input_file.h"
#include "formats/internal/recording_calibration.h"
#include "formats/internal/sensor_choice.h"
#include "formats/internal/steady_tone.h"
#include "formats/internal/video_refusal.h"
#include "formats/mask.h"
#include "sensors/status_macros.h"
#include "sensors/timeline.h"

namespace pilotage {
namespace {

// The halves of a stereo pair are stamped at most this far apart.
constexpr int64_t kStereoToleranceNs = 3'000'000;

// How far the IMU is read ahead, to place a frame on the timeline.
constexpr size_t kMaxSamplesAhead = 4000;

// Holds a stream's next few items.
template <typename T>
class Lookahead {
 public:
  Lookahead() = default;
  Lookahead(std::unique_ptr<SensorStream<T>> stream, size_t depth)
      : stream_(std::move(stream)), depth_(depth) {}

  absl::Status Fill() {
    while (stream_ && items.size() < depth_) {
      PILOTAGE_ASSIGN_OR_RETURN(std::optional<T> item, stream_->Next());
      if (item) {
        items.push_back(*std::move(item));
      } else {
        stream_.reset();
      }
    }
    return absl::OkStatus();
  }

  int64_t EarliestNs() const {
    int64_t earliest = items.front().time_ns;
    for (const T& item : items) earliest = std::min(earliest, item.time_ns);
    return earliest;
  }

  T Pop() {
    T item = std::move(items.front());
    items.pop_front();
    return item;
  }

  double progress() const { return stream_ ? stream_->progress() : 1; }

  std::deque<T> items;

 private:
  std::unique_ptr<SensorStream<T>> stream_;
  size_t depth_ = 0;
};

}  // namespace

class Recording::Impl {
 public:
  absl::Status Open(const std::filesystem::path& path,
                    const RecordingOptions& options);
  absl::StatusOr<std::optional<Measurement>> Next();

  struct CameraStream {
    std::string name;
    Lookahead<Shot> shots;
    bool had_image = false;
    absl::Status first_fault;
  };

  ReaderFaults faults;
  std::unique_ptr<RecordingSource> container;
  Calibration calibration;
  bool has_imu = false;
  bool has_images = false;
  std::deque<CameraStream> cameras;
  SteadyTime steady_time;

 private:
  absl::Status OpenStreams(const SensorChoice& choice);
  absl::Status CheckInertial(bool required);
  absl::StatusOr<Shot> TakeSecondHalf(int64_t time_ns, int64_t earliest_ns);
  absl::Status AddShot(Shot shot, int index, RecordedFrame& frame);
  absl::StatusOr<RecordedFrame> TakeFrame();
  absl::StatusOr<bool> ReadSample();
  absl::Status PlaceNextFrame();
  bool IsSampleNext() const;

  std::filesystem::path path_;
  Lookahead<ImuSample> imu_;
  std::optional<Timeline> timeline_;
  std::deque<Timeline::Sample> samples_;
  std::optional<Timeline::FrameTime> frame_time_;  // Of the next frame.
};

absl::Status Recording::Impl::OpenStreams(const SensorChoice& choice) {
  for (const SensorEntry& sensor : choice.cameras) {
    PILOTAGE_ASSIGN_OR_RETURN(auto stream, container->OpenCamera(sensor));
    CameraStream& camera = cameras.emplace_back();
    camera.name = sensor.name;
    camera.shots = {WithSteadyTone(std::move(stream)), 3};
    PILOTAGE_RETURN_IF_ERROR(camera.shots.Fill());
    if (!camera.shots.items.empty() &&
        absl::IsUnimplemented(camera.shots.items[0].image_fault)) {
      PILOTAGE_RETURN_IF_ERROR(RefuseVideoBag(*container, path_));
    }
  }
  if (cameras[0].shots.items.empty()) {
    return FileError(path_, absl::StrCat(cameras[0].name, " has no frames"));
  }
  calibration.rig.cameras.resize(cameras.size());
  calibration.camera_topics.resize(cameras.size());
  has_images = choice.cameras[0].kind == SensorKind::kImages;
  if (choice.imu) {
    PILOTAGE_ASSIGN_OR_RETURN(auto stream, container->OpenImu(*choice.imu));
    imu_ = {std::move(stream), 1};
  }
  timeline_.emplace(calibration.rig.time_offset_ns);
  return imu_.Fill();
}

absl::Status Recording::Impl::CheckInertial(bool required) {
  has_imu = !imu_.items.empty() && calibration.has_extrinsics;
  if (required && imu_.items.empty()) {
    return FileError(path_, container->bag()
                                ? "has no sensor_msgs/Imu messages"
                                : "has no IMU samples in imu0/data.csv");
  }
  if (required && !calibration.has_extrinsics) {
    for (const Warning& note : calibration.warnings) {
      if (note.code == "transform_missing")
        return FileError(path_, note.message);
    }
    return FileError(path_,
                     "the calibration has no camera-IMU transform (T_cam_imu); "
                     "give Kalibr's camchain-imucam file with --calib");
  }
  if (!has_imu) imu_ = {};
  if (has_imu && !calibration.has_imu_noise) {
    faults.Note(
        "imu_noise_assumed",
        "no calibration gives the IMU's noise, so that of an industrial "
        "MEMS unit is assumed; give Kalibr's IMU file with --calib");
  }
  return absl::OkStatus();
}

absl::Status Recording::Impl::Open(const std::filesystem::path& path,
                                   const RecordingOptions& options) {
  path_ = path;
  PILOTAGE_ASSIGN_OR_RETURN(container, OpenRecordingSource(path, faults));
  PILOTAGE_ASSIGN_OR_RETURN(
      calibration,
      ReadRecordingCalibration(*container, path, options.calibration_files));
  for (const Warning& warning : calibration.warnings) {
    faults.Note(warning.code, warning.message);
  }
  const absl::StatusOr<SensorChoice> choice =
      ChooseSensors(*container, calibration, faults);
  if (!choice.ok()) {
    if (std::none_of(
            container->sensors().begin(), container->sensors().end(),
            [](const auto& s) { return s.kind == SensorKind::kImages; })) {
      PILOTAGE_RETURN_IF_ERROR(RefuseVideoBag(*container, path));
    }
    return FileError(path, choice.status().message());
  }
  PILOTAGE_RETURN_IF_ERROR(OpenStreams(*choice));
  PILOTAGE_RETURN_IF_ERROR(ApplyMasks(options.mask_files, calibration.rig));
  return CheckInertial(options.require_imu);
}

// `earliest_ns` is the earliest time that the first camera may yet ask for.
absl::StatusOr<Shot> Recording::Impl::TakeSecondHalf(int64_t time_ns,
                                                     int64_t earliest_ns) {
  const auto matches = [time_ns](const Shot& shot) {
    return std::abs(shot.time_ns - time_ns) <= kStereoToleranceNs;
  };
  Lookahead<Shot>& shots = cameras[1].shots;
  while (true) {
    PILOTAGE_RETURN_IF_ERROR(shots.Fill());
    if (shots.items.empty()) break;
    if (matches(shots.items.front())) return shots.Pop();
    // Wait for the first camera, unless the front or all behind it are stale.
    const std::deque<Shot>& next = shots.items;
    if (std::none_of(next.begin(), next.end(), matches) &&
        std::min(next.front().time_ns, next.back().time_ns) >= earliest_ns) {
      break;
    }
    faults.Note("stereo_half_unpaired",
                absl::StrCat(cameras[1].name, " has a frame at ",
                             shots.Pop().time_ns, " and ", cameras[0].name,
                             " has none within 3 ms; left out"));
  }
  // A front end's second camera may well see nothing.
  if (has_images) {
    faults.Note("stereo_half_missing",
                absl::StrCat(cameras[1].name, " has no frame within 3 ms of ",
                             time_ns, "; ", cameras[0].name, " is used alone"));
  }
  return Shot();
}

absl::Status Recording::Impl::AddShot(Shot shot, int index,
                                      RecordedFrame& frame) {
  for (TrackPoint& point : shot.tracks) {
    point.camera = index;
    frame.tracks.push_back(point);
  }
  if (!has_images) return absl::OkStatus();
  CameraStream& camera = cameras[index];
  const Camera& lens = calibration.rig.cameras[index].model;
  if (!shot.image.empty() &&
      (shot.image.width != lens.width || shot.image.height != lens.height)) {
    shot.image_fault = FileError(
        path_, absl::StrCat(
                   "the image size is not the calibration's: ", camera.name,
                   " has ", shot.image.width, " x ", shot.image.height, " at ",
                   shot.time_ns, ", but is calibrated for ", lens.width, " x ",
                   lens.height, "; calibrate at the size that is recorded"));
    if (!camera.had_image) {
      return absl::FailedPreconditionError(shot.image_fault.message());
    }
    shot.image = {};
  }
  if (!shot.image_fault.ok()) {
    faults.Note("image_unreadable", shot.image_fault.message());
    camera.first_fault.Update(shot.image_fault);
  }
  camera.had_image |= !shot.image.empty();
  frame.images.push_back(std::move(shot.image));
  return absl::OkStatus();
}

absl::StatusOr<RecordedFrame> Recording::Impl::TakeFrame() {
  const int64_t earliest_ns = cameras[0].shots.EarliestNs();
  Shot first = cameras[0].shots.Pop();
  RecordedFrame frame = {.time_ns = first.time_ns};
  PILOTAGE_RETURN_IF_ERROR(AddShot(std::move(first), 0, frame));
  if (cameras.size() > 1) {
    PILOTAGE_ASSIGN_OR_RETURN(Shot second,
                              TakeSecondHalf(frame.time_ns, earliest_ns));
    PILOTAGE_RETURN_IF_ERROR(AddShot(std::move(second), 1, frame));
  }
  return frame;
}

// Returns false at the end of the samples.
absl::StatusOr<bool> Recording::Impl::ReadSample() {
  PILOTAGE_RETURN_IF_ERROR(imu_.Fill());
  const bool more = !imu_.items.empty();
  if (more) {
    timeline_->AddSample(imu_.Pop());
  } else {
    timeline_->Flush();
  }
  while (const std::optional<Timeline::Sample> sample =
             timeline_->PopSample()) {
    samples_.push_back(*sample);
  }
  return more;
}

absl::Status Recording::Impl::PlaceNextFrame() {
  const std::deque<Shot>& shots = cameras[0].shots.items;
  for (bool now = false; !frame_time_ && !shots.empty();) {
    frame_time_ = timeline_->PlaceFrame(
        shots[0].time_ns,
        shots.size() > 1 ? std::optional(shots[1].time_ns) : std::nullopt, now);
    if (frame_time_) break;
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, ReadSample());
    now = !more;
    // After a long lead of samples alone, those need not wait for the frame.
    if (more && samples_.size() >= kMaxSamplesAhead) break;
  }
  return absl::OkStatus();
}

// A stray goes with what follows it in its own stream, so it holds nothing
// back.
bool Recording::Impl::IsSampleNext() const {
  if (samples_.empty() || !frame_time_) return !samples_.empty();
  const auto sample =
      std::ranges::find(samples_, true, &Timeline::Sample::in_order);
  if (sample == samples_.end()) return true;
  const Lookahead<Shot>& shots = cameras[0].shots;
  const int64_t early_ns =
      frame_time_->in_order ? 0
                            : shots.items.front().time_ns - shots.EarliestNs();
  return frame_time_->time_ns - sample->steady.time_ns >= early_ns;
}

absl::StatusOr<std::optional<Measurement>> Recording::Impl::Next() {
  PILOTAGE_RETURN_IF_ERROR(cameras[0].shots.Fill());
  PILOTAGE_RETURN_IF_ERROR(PlaceNextFrame());
  for (bool more = true; more && samples_.empty();) {
    PILOTAGE_ASSIGN_OR_RETURN(more, ReadSample());
  }
  if (IsSampleNext()) {
    ImuSample sample = samples_.front().steady;
    steady_time = {sample.time_ns, samples_.front().in_order,
                   samples_.front().step_s};
    sample.time_ns = samples_.front().stamp_ns;
    samples_.pop_front();
    return Measurement(sample);
  }
  if (frame_time_) {
    steady_time = {frame_time_->time_ns - calibration.rig.time_offset_ns,
                   frame_time_->in_order};
    frame_time_.reset();
    PILOTAGE_ASSIGN_OR_RETURN(RecordedFrame frame, TakeFrame());
    return Measurement(std::move(frame));
  }
  if (has_images && !cameras[0].had_image) {
    return absl::InvalidArgumentError(
        absl::StrCat("no image of ", cameras[0].name,
                     " could be read: ", cameras[0].first_fault.message()));
  }
  return std::nullopt;
}

Recording::Recording(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}
Recording::~Recording() = default;

absl::StatusOr<std::unique_ptr<Recording>> Recording::Open(
    const std::filesystem::path& path, const RecordingOptions& options) {
  auto impl = std::make_unique<Impl>();
  PILOTAGE_RETURN_IF_ERROR(impl->Open(path, options));
  return std::unique_ptr<Recording>(new Recording(std::move(impl)));
}

const Rig& Recording::rig() const { return impl_->calibration.rig; }
const Calibration& Recording::calibration() const { return impl_->calibration; }
bool Recording::has_imu() const { return impl_->has_imu; }
bool Recording::has_images() const { return impl_->has_images; }
double Recording::progress() const {
  return impl_->cameras[0].shots.progress();
}

std::vector<Warning> Recording::warnings() const {
  return impl_->faults.warnings();
}

std::map<std::string, int64_t> Recording::fault_counts() const {
  return impl_->faults.counts();
}

absl::StatusOr<std::optional<Measurement>> Recording::Next() {
  return impl_->Next();
}

const SteadyTime& Recording::steady_time() const { return impl_->steady_time; }

Frame Recording::Decode(RecordedFrame recorded) const {
  Frame frame = {.time_ns = recorded.time_ns,
                 .tracks = std::move(recorded.tracks)};
  for (const EncodedImage& encoded : recorded.images) {
    absl::StatusOr<Image> image = DecodeImage(encoded);
    if (!image.ok()) {
      impl_->faults.Note(
          "image_unreadable",
          absl::StrCat("cam", frame.images.size(), " at ", frame.time_ns, ": ",
                       image.status().message()));
    }
    frame.images.push_back(std::move(image).value_or(Image()));
  }
  return frame;
}

}  // namespace pilotage
