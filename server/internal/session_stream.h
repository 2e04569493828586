// Carries one session over one gRPC stream.
#pragma once

#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/byte_buffer.h>

#include <chrono>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "pilotage/v1/session.pb.h"
#include "proto/fleet_convert.h"
#include "server/internal/metrics.h"
#include "server/internal/thread_pool.h"
#include "server/options.h"
#include "server/session.h"

namespace pilotage {

class SessionStream;

// What all streams of a worker share.
struct StreamServices {
  SessionLimits limits;
  const AccessControl* access = nullptr;
  Metrics* metrics = nullptr;
  ThreadPool* sessions = nullptr;  // Requests take turns here,
  ThreadPool* openings = nullptr;  // but for those that may wait for a map.
  // Called with no lock held: after a hello or a change of map, and at the end.
  std::function<void(SessionStream&)> on_info;
  std::function<void(SessionStream&)> on_end;
};

// A network thread moves bytes to and from two bounded queues. A pool thread
// handles one request a turn, so that no robot can hold up another. Safe to
// call from many threads.
class SessionStream : public std::enable_shared_from_this<SessionStream> {
 public:
  using Clock = std::chrono::steady_clock;
  using Wire =
      grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;
  // The tag of an operation on the completion queue.
  using Completion = std::function<void(bool ok)>;

  explicit SessionStream(const StreamServices* services)
      : services_(*services) {}

  // For a call to arrive in. It is then accepted, and started or ended.
  grpc::ServerContext& call() { return call_; }
  Wire& wire() { return wire_; }
  void Accept();
  void Start(SessionContext context);

  // The first outcome stands. Answers that are queued are still sent.
  void End(const absl::Status& outcome);
  // Ends with a checkpoint.
  void HandOver();
  // Enforces the limits that depend on time. Call it ten times a second.
  void Tick(Clock::time_point now);

  // Empty before the hello, and once it is ending.
  std::optional<RobotState> Describe() const;
  uint64_t session_id() const;  // 0 before the hello.
  // Whether `other` is a later stream of the same session and token.
  bool IsSupersededBy(const SessionStream& other) const;
  const std::string& token() const { return token_; }

 private:
  struct Arrival {
    grpc::ByteBuffer bytes;
    Clock::time_point time;
  };

  void OnRead(bool ok);
  void OnWritten(bool ok);
  void OnFinished();
  void TakeTurn();
  void Handle(Arrival& arrival, bool late);
  void Answer(const std::function<absl::Status(v1::SessionResponse&)>& step,
              Clock::time_point arrived, bool last);
  void Retire();

  // These need the lock. Advance starts whatever can be started, and unlocks.
  void EndLocked(const absl::Status& outcome);
  void Record(double lag_s, bool is_new);
  bool HasRoomToRead() const;
  void Advance(std::unique_lock<std::mutex>& lock);

  const StreamServices& services_;
  grpc::ServerContext call_;
  Wire wire_{&call_};
  std::string token_;
  std::string peer_;
  Completion on_read_ = [this](bool ok) { OnRead(ok); };
  Completion on_written_ = [this](bool ok) { OnWritten(ok); };
  Completion on_finished_ = [this](bool) { OnFinished(); };

  // These belong to the thread whose turn it is.
  std::optional<Session> session_;
  v1::SessionRequest request_;
  size_t request_size_ = 0;
  v1::SessionResponse response_;

  mutable std::mutex mutex_;  // For the rest.
  grpc::ByteBuffer incoming_;
  std::deque<Arrival> inbox_;
  size_t inbox_bytes_ = 0;
  std::deque<grpc::ByteBuffer> outbox_;
  bool reading_ = false, writing_ = false, in_turn_ = false;
  bool input_closed_ = false, handing_over_ = false;
  bool finishing_ = false, finished_ = false, retired_ = false;
  std::optional<absl::Status> outcome_;
  double request_allowance_ = 0;
  Clock::time_point opened_, heard_, progressed_, ticked_, ended_;
  RobotState robot_;
};

}  // namespace pilotage
