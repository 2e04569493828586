// The requests that are still to be sent, or may have to be sent again.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "pilotage/v1/session.pb.h"
#include "sensors/imu.h"

namespace pilotage {

// A serialized SessionRequest. Several, one after another, read as one.
using RequestPart = std::shared_ptr<const std::string>;

RequestPart SerializePart(const v1::SessionRequest& request);

// Not thread-safe.
class Outbox {
 public:
  using Clock = std::chrono::steady_clock;

  struct FramePart {
    int64_t time_ns = 0;
    RequestPart bytes;
  };

  explicit Outbox(bool replay) : replay_(replay) {}

  // Queues one request. Any of its parts may be empty.
  void Push(std::span<const ImuSample> samples, FramePart frame,
            RequestPart command, Clock::time_point now);

  // The parts of the next request to send, or none.
  std::vector<RequestPart> Pop();

  // The server has handled all requests up to `sequence`.
  void Acknowledge(uint64_t sequence);
  // Lets go of what the checkpoint has made needless.
  void SetCheckpoint(const v1::Checkpoint& checkpoint);

  // Starts again from the checkpoint, for a new stream.
  void Rewind();

  const std::optional<v1::Checkpoint>& checkpoint() const {
    return checkpoint_;
  }
  bool all_sent() const { return sent_ == pushed_; }
  bool awaits_answer() const { return sent_ > acknowledged_; }
  uint64_t unanswered() const { return pushed_ - acknowledged_; }

 private:
  struct Request {
    uint64_t sequence = 0;
    Clock::time_point made;
    std::optional<int64_t> last_imu_ns;
    RequestPart imu;  // With the sequence number.
    FramePart frame;
    RequestPart command;
  };

  struct KeptFrame {
    uint64_t sequence = 0;
    size_t bytes = 0;
  };

  void Shed(Clock::time_point now);
  void MoveToBacklog(Request& request);
  void PopOldest();

  bool replay_;
  std::deque<Request> requests_;  // Their numbers have no gaps.
  std::optional<v1::Checkpoint> checkpoint_;
  uint64_t pushed_ = 0;
  uint64_t sent_ = 0;
  uint64_t acknowledged_ = 0;
  // The frames of requests up to this one are gone, or in the backlog.
  uint64_t shed_ = 0;
  std::deque<KeptFrame> backlog_;
  size_t backlog_bytes_ = 0;
  Clock::time_point next_kept_;
  // Until when this stream sends the backlog. Empty before its first request.
  std::optional<Clock::time_point> catch_up_until_;
  std::deque<uint64_t> frames_in_flight_;
};

}  // namespace pilotage
