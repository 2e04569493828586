#include "client/internal/exchange.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/convert.h"
#include "proto/session_convert.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Samples travel with frames, or without once there are so many.
constexpr size_t kMaxBatchedSamples = 100;

// A live frame is held back for IMU samples that are due within this time,
// which saves a message. For later ones it goes ahead.
constexpr double kMaxFrameHoldS = 0.015;

// How far past a frame the server needs the IMU before the filter has started.
constexpr double kFirstLookAheadS = 0.04;

constexpr size_t kMaxUnansweredFrames = 10'000;

}  // namespace

Exchange::Exchange(ClientOptions options)
    : options_(std::move(options)),
      session_id_(RandomId()),
      outbox_(options_.replay),
      predictor_(options_.rig.imu_noise, options_.rig.imu_intrinsics),
      look_ahead_s_(ToSeconds(options_.rig.time_offset_ns) + kFirstLookAheadS) {
  state_.map = options_.map;
  state_.map_version = options_.map_version;
}

bool Exchange::Batch(RequestPart command) {
  if (samples_.empty() && !frame_.bytes && !command) return false;
  const bool open = !closed_ && !state_.ended;
  if (open) {
    outbox_.Push(samples_, std::move(frame_), std::move(command),
                 Outbox::Clock::now());
  }
  samples_.clear();
  frame_ = {};
  return open;
}

bool Exchange::AddImu(const ImuSample& sample) {
  const std::lock_guard lock(mutex_);
  predictor_.AddImu(sample);
  samples_.push_back(sample);
  last_imu_s_ = ToSeconds(sample.time_ns);
  const bool frees_frame = imu_needed_s_ && last_imu_s_ >= *imu_needed_s_;
  if (frees_frame) imu_needed_s_.reset();
  return (frees_frame || samples_.size() >= kMaxBatchedSamples) && Batch();
}

bool Exchange::AddFrame(Outbox::FramePart frame) {
  const std::lock_guard lock(mutex_);
  const bool sent_earlier = frame_.bytes && Batch();
  unanswered_frames_.push_back(frame.time_ns);
  if (!options_.replay && unanswered_frames_.size() > kMaxUnansweredFrames) {
    unanswered_frames_.pop_front();
    ++state_.dropped_frames;
  }
  const double needed_s = ToSeconds(frame.time_ns) + look_ahead_s_;
  frame_ = std::move(frame);
  if (!options_.replay && needed_s > last_imu_s_) {
    imu_needed_s_ = needed_s;
    if (needed_s - last_imu_s_ < kMaxFrameHoldS) return sent_earlier;
  }
  return Batch();
}

bool Exchange::AddCommand(const v1::SessionRequest& command) {
  RequestPart part = SerializePart(command);
  const std::lock_guard lock(mutex_);
  Batch();  // The server applies a command before the samples that it is with.
  return Batch(std::move(part));
}

bool Exchange::Flush() {
  const std::lock_guard lock(mutex_);
  return frame_.bytes && Batch();
}

void Exchange::Close() {
  const std::lock_guard lock(mutex_);
  Batch();
  closed_ = true;
}

std::optional<Prediction> Exchange::Predict() const {
  const std::lock_guard lock(mutex_);
  return predictor_.Predict();
}

ClientState Exchange::state() const {
  const std::lock_guard lock(mutex_);
  return state_;
}

absl::Status Exchange::WaitForAnswers(int allowed) {
  std::unique_lock lock(mutex_);
  allowed = std::max(allowed, 0);
  while (!state_.ended &&
         !(state_.connected &&
           std::cmp_less_equal(outbox_.unanswered(), allowed))) {
    awaited_ = std::max(awaited_, allowed);
    progress_.wait(lock);
  }
  return state_.ended ? state_.error : absl::OkStatus();
}

absl::StatusOr<SessionSummary> Exchange::WaitForEnd() {
  std::unique_lock lock(mutex_);
  progress_.wait(lock, [&] { return state_.ended; });
  if (!state_.error.ok()) return state_.error;
  return summary_;
}

v1::SessionRequest Exchange::Begin() {
  v1::SessionRequest request;
  v1::Hello* hello = request.mutable_hello();
  hello->set_robot(options_.robot);
  ToProto(options_.rig, hello->mutable_rig());
  hello->set_filter(options_.filter);
  hello->mutable_settings()->insert(options_.settings.begin(),
                                    options_.settings.end());
  hello->set_replay(options_.replay);
  hello->set_session_id(session_id_);
  const std::lock_guard lock(mutex_);
  hello->mutable_map()->set_name(state_.map);
  hello->mutable_map()->set_version(state_.map_version);
  if (outbox_.checkpoint()) *hello->mutable_resume() = *outbox_.checkpoint();
  outbox_.Rewind();
  return request;
}

std::vector<RequestPart> Exchange::NextRequest() {
  const std::lock_guard lock(mutex_);
  std::vector<RequestPart> parts = outbox_.Pop();
  for (const RequestPart& part : parts) state_.sent_bytes += std::ssize(*part);
  return parts;
}

// A replay's requests must not depend on the time of day, so its heartbeat
// carries nothing.
void Exchange::AddHeartbeat() {
  const std::lock_guard lock(mutex_);
  if (closed_ || !outbox_.all_sent() || (!options_.replay && Batch())) return;
  outbox_.Push({}, {}, nullptr, Outbox::Clock::now());
}

bool Exchange::AwaitsAnswer() const {
  const std::lock_guard lock(mutex_);
  return outbox_.awaits_answer();
}

bool Exchange::IsClosedAndSent() const {
  const std::lock_guard lock(mutex_);
  return closed_ && outbox_.all_sent();
}

void Exchange::TakeInfo(const v1::SessionInfo& info) {
  if (!state_.connected && was_connected_) {
    ++state_.reconnects;
    predictor_.NoteReconnection();
  }
  state_.connected = was_connected_ = true;
  state_.error = absl::OkStatus();
  state_.worker = info.worker();
  state_.map = info.map().name();
  state_.map_version = info.map().version();
}

// A frame that was sent again may have been answered before. One that is passed
// over will never be.
bool Exchange::ClaimFrame(int64_t time_ns) {
  const auto found =
      std::find(unanswered_frames_.begin(), unanswered_frames_.end(), time_ns);
  if (found == unanswered_frames_.end()) return false;
  state_.dropped_frames += found - unanswered_frames_.begin();
  unanswered_frames_.erase(unanswered_frames_.begin(), found + 1);
  return true;
}

void Exchange::Warn(const Warning& warning) const {
  if (options_.on_warning) options_.on_warning(warning);
}

absl::Status Exchange::Receive(const v1::SessionResponse& response) {
  std::unique_lock lock(mutex_);
  if (response.has_info()) TakeInfo(response.info());
  state_.wanted = static_cast<WantedFeatures>(
      std::clamp(response.effort(), v1::Effort_MIN, v1::Effort_MAX));
  lock.unlock();

  for (const v1::Estimate& message : response.estimates()) {
    PILOTAGE_ASSIGN_OR_RETURN(Estimate estimate, FromProto(message));
    lock.lock();
    const bool fresh = ClaimFrame(estimate.frame_time_ns);
    if (fresh) predictor_.AddEstimate(estimate);
    if (fresh && estimate.motion) {
      look_ahead_s_ = std::max(ToSeconds(options_.rig.time_offset_ns),
                               estimate.motion->time_offset_s) +
                      1e-3;  // The estimate moves from frame to frame.
    }
    lock.unlock();
    if (!fresh) continue;
    for (const Warning& warning : estimate.warnings) Warn(warning);
    if (options_.on_estimate) options_.on_estimate(estimate);
  }
  for (const v1::Warning& warning : response.warnings()) {
    Warn({warning.code(), warning.message()});
  }

  // Last, so that a thread that waits for answers finds them delivered.
  lock.lock();
  outbox_.Acknowledge(response.sequence());
  if (response.has_checkpoint()) outbox_.SetCheckpoint(response.checkpoint());
  if (response.has_summary()) {
    const v1::SessionSummary& summary = response.summary();
    summary_ = {{summary.fault_counts().begin(), summary.fault_counts().end()},
                {summary.stage_cpu_s().begin(), summary.stage_cpu_s().end()}};
  }
  if (std::cmp_greater(outbox_.unanswered(), awaited_)) return absl::OkStatus();
  awaited_ = -1;
  lock.unlock();
  progress_.notify_all();
  return absl::OkStatus();
}

void Exchange::NoteBreak(const absl::Status& cause) {
  std::unique_lock lock(mutex_);
  const bool was_up = std::exchange(state_.connected, false);
  state_.error = cause;
  lock.unlock();
  if (was_up) {
    Warn({"link_lost", absl::StrCat("reconnecting: ", cause.message())});
  }
}

void Exchange::End(const absl::Status& outcome) {
  const std::lock_guard lock(mutex_);
  state_.connected = false;
  state_.ended = true;
  state_.error = outcome;
  state_.dropped_frames += std::ssize(unanswered_frames_);
  unanswered_frames_.clear();
  progress_.notify_all();
}

}  // namespace pilotage
