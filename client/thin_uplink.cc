#include "client/thin_uplink.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Seconds between features, by effort.
constexpr double kTrackedPeriodS = 0.34;
constexpr double kThoroughPeriodS = 0.19;

// Fewer than a server would take, so that searches come often enough.
constexpr int kUplinkSearchFeatures = 400;

constexpr double kUplinkHistoryS = 2;

// Sizes on the wire, with their share of the framing.
constexpr double kSampleBytes = 57;
constexpr double kTrackBytes = 9.5;
constexpr double kKeypointBytes = 19;
constexpr double kFrameBytes = 60;

absl::Status CheckUplinkFrame(const Frame& frame, const Rig& rig) {
  if (!IsValidStamp(frame.time_ns) ||
      frame.images.size() > rig.cameras.size()) {
    return absl::InvalidArgumentError(
        "a frame needs a stamp in nanoseconds, and at most one image a camera");
  }
  for (size_t i = 0; i < frame.images.size(); ++i) {
    const Image& image = frame.images[i];
    const Camera& model = rig.cameras[i].model;
    if (!image.empty() &&
        (image.width != model.width || image.height != model.height ||
         std::ssize(image.pixels) != int64_t{image.width} * image.height)) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "the image of camera %d is %dx%d but its calibration is for %dx%d", i,
          image.width, image.height, model.width, model.height));
    }
  }
  return absl::OkStatus();
}

}  // namespace

ThinUplink::ThinUplink(const Rig& rig, double max_bits_per_s, int max_tracks)
    : rig_(rig),
      max_bytes_per_s_(max_bits_per_s / 8),
      front_end_(rig, {.max_tracks = max_tracks,
                       .max_search_features = kUplinkSearchFeatures}) {}

void ThinUplink::AddImu(const ImuSample& sample) {
  const std::lock_guard lock(mutex_);
  if (tracked_ns_) allowance_bytes_ -= kSampleBytes;
  if (!IsValidStamp(sample.time_ns) || !sample.gyro.allFinite() ||
      !sample.accel.allFinite()) {
    return;
  }
  while (!samples_.empty() && samples_.back().time_ns >= sample.time_ns) {
    samples_.pop_back();
  }
  samples_.push_back(sample);
  while (ToSeconds(sample.time_ns - samples_[0].time_ns) > kUplinkHistoryS) {
    samples_.pop_front();
  }
}

void ThinUplink::AddEstimate(const Estimate& estimate) {
  const std::lock_guard lock(mutex_);
  motion_ = estimate.motion;
}

// Each sample's rate holds from half-way to its neighbours, and the last one's
// from there on, since a frame may be ahead of the IMU.
Eigen::Quaterniond ThinUplink::Turn(int64_t from_ns, int64_t to_ns) const {
  Eigen::Quaterniond turn = Eigen::Quaterniond::Identity();
  if (ToSeconds(to_ns - from_ns) > kUplinkHistoryS) return turn;
  for (size_t i = 0; i < samples_.size() && from_ns < to_ns; ++i) {
    const ImuSample& sample = samples_[i];
    const int64_t until_ns =
        i + 1 == samples_.size()
            ? to_ns
            : std::min(to_ns, sample.time_ns / 2 + samples_[i + 1].time_ns / 2);
    if (until_ns <= from_ns) continue;
    Eigen::Vector3d rate = sample.gyro;
    if (motion_) rate -= motion_->gyro_bias;
    turn *= ExpRotation(rate * ToSeconds(until_ns - from_ns));
    from_ns = until_ns;
  }
  return turn.normalized();
}

Eigen::Quaterniond ThinUplink::AdvanceTo(int64_t frame_time_ns) {
  const std::lock_guard lock(mutex_);
  const std::optional<int64_t> last_ns =
      std::exchange(tracked_ns_, frame_time_ns);
  if (!last_ns) return Eigen::Quaterniond::Identity();
  const double elapsed_s = ToSeconds(frame_time_ns - *last_ns);
  allowance_bytes_ =
      std::min(max_bytes_per_s_,
               allowance_bytes_ + std::abs(elapsed_s) * max_bytes_per_s_);
  const int64_t offset_ns =
      motion_ ? ToNanoseconds(motion_->time_offset_s) : rig_.time_offset_ns;
  return Turn(*last_ns + offset_ns, frame_time_ns + offset_ns);
}

bool ThinUplink::AreFeaturesDue(int64_t time_ns, WantedFeatures wanted) const {
  if (wanted == WantedFeatures::kNone) return false;
  if (!described_ns_) return true;
  const double waited_s = std::abs(ToSeconds(time_ns - *described_ns_));
  // A fast IMU may use the whole allowance, but must not stop the search.
  if (allowance_bytes_ < 0) return waited_s >= kUplinkHistoryS;
  return waited_s >= (wanted == WantedFeatures::kTracked ? kTrackedPeriodS
                                                         : kThoroughPeriodS);
}

absl::StatusOr<Frame> ThinUplink::Convert(Frame frame, WantedFeatures wanted) {
  PILOTAGE_RETURN_IF_ERROR(CheckUplinkFrame(frame, rig_));
  std::vector<Image> images = std::exchange(frame.images, {});
  if (images.empty() || images[0].empty()) return frame;
  images.resize(rig_.cameras.size());

  frame.tracks = front_end_.Track(images, AdvanceTo(frame.time_ns));

  std::unique_lock lock(mutex_);
  const bool due =
      frame.matches.empty() && AreFeaturesDue(frame.time_ns, wanted);
  lock.unlock();
  if (due) {
    described_ns_ = frame.time_ns;
    frame.features = front_end_.Describe(wanted == WantedFeatures::kTracked
                                             ? SearchEffort::kTracked
                                             : SearchEffort::kThorough);
  }
  lock.lock();
  allowance_bytes_ -=
      kFrameBytes + kTrackBytes * static_cast<double>(frame.tracks.size()) +
      kKeypointBytes * static_cast<double>(frame.features.keypoints.size()) +
      static_cast<double>(frame.features.descriptors.size());
  // A debt is forgiven after a while, or it would outlast its cause.
  allowance_bytes_ = std::max(allowance_bytes_, -2 * max_bytes_per_s_);
  return frame;
}

}  // namespace pilotage
