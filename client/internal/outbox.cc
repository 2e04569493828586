#include "client/internal/outbox.h"

#include <algorithm>
#include <utility>

#include "proto/session_convert.h"

namespace pilotage {
namespace {

// A live robot keeps frames for this long, and all else for this long.
constexpr std::chrono::seconds kFrameLifetime(1);
constexpr std::chrono::seconds kRequestLifetime(60);

// Older frames are thinned to this period and size, and kept for the first
// moments of a new stream. Without them the filter would be blind for the whole
// outage, and would come out of it unsure of its speed.
constexpr std::chrono::milliseconds kBacklogPeriod(140);
constexpr size_t kMaxBacklogBytes = 4 << 20;

// More than these would wait in the network's buffers, where none can be shed.
constexpr size_t kMaxFramesInFlight = 16;

// While no checkpoint comes, so many answered requests are kept.
constexpr uint64_t kMaxAnsweredRequests = 200;

}  // namespace

RequestPart SerializePart(const v1::SessionRequest& request) {
  return std::make_shared<const std::string>(request.SerializeAsString());
}

void Outbox::Push(std::span<const ImuSample> samples, FramePart frame,
                  RequestPart command, Clock::time_point now) {
  Request request{.sequence = ++pushed_,
                  .made = now,
                  .frame = std::move(frame),
                  .command = std::move(command)};
  v1::SessionRequest message;
  message.set_sequence(request.sequence);
  if (!samples.empty()) {
    ToProto(samples, message.mutable_imu());
    request.last_imu_ns = samples.back().time_ns;
  }
  request.imu = SerializePart(message);
  requests_.push_back(std::move(request));
  if (!replay_) Shed(now);
}

void Outbox::PopOldest() {
  sent_ = std::max(sent_, requests_.front().sequence);
  requests_.pop_front();
}

void Outbox::Shed(Clock::time_point now) {
  while (now - requests_.front().made > kRequestLifetime) {
    // Without all the samples since, a checkpoint is of no use.
    checkpoint_.reset();
    PopOldest();
  }
  const uint64_t first = requests_.front().sequence;
  for (shed_ = std::max(shed_, first - 1); shed_ < pushed_; ++shed_) {
    Request& request = requests_[shed_ + 1 - first];
    if (now - request.made <= kFrameLifetime) break;
    if (request.frame.bytes) MoveToBacklog(request);
  }
}

void Outbox::MoveToBacklog(Request& request) {
  if (request.made < next_kept_) return request.frame.bytes.reset();
  next_kept_ = request.made + kBacklogPeriod;
  backlog_.push_back({request.sequence, request.frame.bytes->size()});
  backlog_bytes_ += backlog_.back().bytes;
  const uint64_t first = requests_.front().sequence;
  while (!backlog_.empty() && (backlog_bytes_ > kMaxBacklogBytes ||
                               backlog_.front().sequence < first)) {
    const KeptFrame& oldest = backlog_.front();
    if (oldest.sequence >= first) {
      requests_[oldest.sequence - first].frame.bytes.reset();
    }
    backlog_bytes_ -= oldest.bytes;
    backlog_.pop_front();
  }
}

std::vector<RequestPart> Outbox::Pop() {
  if (all_sent()) return {};
  const Clock::time_point now = requests_.back().made;
  if (!catch_up_until_) catch_up_until_ = now + kFrameLifetime;
  const Request& request = requests_[sent_ + 1 - requests_.front().sequence];
  std::vector<RequestPart> parts = {request.imu};
  if (request.frame.bytes &&
      (request.sequence > shed_ || now <= *catch_up_until_)) {
    if (frames_in_flight_.size() >= kMaxFramesInFlight) return {};
    frames_in_flight_.push_back(request.sequence);
    parts.push_back(request.frame.bytes);
  }
  if (request.command) parts.push_back(request.command);
  ++sent_;
  return parts;
}

void Outbox::Acknowledge(uint64_t sequence) {
  acknowledged_ = std::max(acknowledged_, std::min(sequence, sent_));
  while (!frames_in_flight_.empty() &&
         frames_in_flight_.front() <= acknowledged_) {
    frames_in_flight_.pop_front();
  }
  while (!requests_.empty() &&
         requests_.front().sequence + kMaxAnsweredRequests <= acknowledged_ &&
         (replay_ || !checkpoint_)) {
    checkpoint_.reset();
    PopOldest();
  }
}

void Outbox::SetCheckpoint(const v1::Checkpoint& checkpoint) {
  checkpoint_ = checkpoint;
  for (Request& request : requests_) {
    if (request.sequence > acknowledged_) break;
    request.command.reset();
    if (request.frame.time_ns <= checkpoint.frame_time_ns()) {
      request.frame.bytes.reset();
    }
  }
  // Stamps can be faulty, so the last request that is too old decides, and not
  // the first that seems new.
  uint64_t needless = 0;
  for (const Request& request : requests_) {
    if (request.sequence > acknowledged_) break;
    if (!request.frame.bytes && request.last_imu_ns &&
        *request.last_imu_ns < checkpoint.imu_time_ns()) {
      needless = request.sequence;
    }
  }
  while (!requests_.empty() && requests_.front().sequence <= needless) {
    PopOldest();
  }
}

void Outbox::Rewind() {
  sent_ = requests_.empty() ? pushed_ : requests_.front().sequence - 1;
  acknowledged_ = sent_;
  frames_in_flight_.clear();
  catch_up_until_.reset();
}

}  // namespace pilotage
