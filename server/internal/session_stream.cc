#include "server/internal/session_stream.h"

#include <grpcpp/impl/codegen/proto_utils.h>

#include <algorithm>
#include <exception>
#include <utility>

#include "absl/strings/str_cat.h"
#include "server/internal/request_parser.h"
#include "server/log.h"
#include "transport/connection.h"
#include "transport/names.h"

namespace pilotage {
namespace {

// Reading pauses while so much waits. A replay needs only enough to stay busy.
constexpr size_t kMaxLiveInbox = 64;
constexpr size_t kMaxReplayInbox = 4;
constexpr size_t kMaxInboxBytes = 4 << 20;
// Work pauses while so many answers wait for a robot that does not read.
constexpr size_t kMaxOutbox = 64;

// A robot that comes back may send this many seconds' allowance at once.
constexpr double kBurstS = 3;
// How long an ending stream may take over its last answers.
constexpr double kLastWordsS = 2;

double SecondsOf(SessionStream::Clock::duration duration) {
  return std::chrono::duration<double>(duration).count();
}

grpc::ByteBuffer ToBuffer(const v1::SessionResponse& response) {
  grpc::ByteBuffer bytes;
  bool owned = false;
  grpc::SerializationTraits<v1::SessionResponse>::Serialize(response, &bytes,
                                                            &owned);
  return bytes;
}

}  // namespace

void SessionStream::Start(SessionContext context) {
  std::unique_lock lock(mutex_);
  session_.emplace(std::move(context));
  request_allowance_ = kBurstS * services_.limits.max_requests_per_s;
  Advance(lock);
}

void SessionStream::Accept() {
  token_ = BearerToken(call_);
  peer_ = call_.peer();
  opened_ = heard_ = progressed_ = ticked_ = Clock::now();
}

bool SessionStream::HasRoomToRead() const {
  if (robot_.replay && request_allowance_ < 1) return false;
  return inbox_.size() < 2 ||
         (inbox_bytes_ < kMaxInboxBytes &&
          inbox_.size() < (robot_.replay ? kMaxReplayInbox : kMaxLiveInbox));
}

void SessionStream::Advance(std::unique_lock<std::mutex>& lock) {
  if (!writing_ && !outbox_.empty()) {
    writing_ = true;
    wire_.Write(outbox_.front(), &on_written_);
    outbox_.pop_front();
  }
  if (outcome_ && !writing_ && !finishing_) {
    finishing_ = true;
    wire_.Finish(ToGrpc(*outcome_), &on_finished_);
  }
  const bool open = session_ && !outcome_;
  if (open && !reading_ && !input_closed_ && HasRoomToRead()) {
    reading_ = true;
    wire_.Read(&incoming_, &on_read_);
  }
  const bool begins_turn =
      open && !in_turn_ &&
      (handing_over_ ||
       (outbox_.size() < kMaxOutbox && (input_closed_ || !inbox_.empty())));
  in_turn_ |= begins_turn;
  const bool retires = finished_ && !reading_ && !in_turn_ && !retired_;
  retired_ |= retires;
  if (!begins_turn && !retires) return lock.unlock();
  std::shared_ptr<SessionStream> self = shared_from_this();
  lock.unlock();
  if (retires) return Retire();
  services_.sessions->Post([self = std::move(self)] { self->TakeTurn(); });
}

void SessionStream::OnRead(bool ok) {
  std::unique_lock lock(mutex_);
  reading_ = false;
  input_closed_ = !ok;
  if (ok && !outcome_) {
    heard_ = Clock::now();
    inbox_bytes_ += incoming_.Length();
    inbox_.emplace_back().time = heard_;
    inbox_.back().bytes.Swap(&incoming_);
    if (--request_allowance_ < 0 && !robot_.replay) {
      EndLocked(absl::ResourceExhaustedError(
          absl::StrCat("over ", services_.limits.max_requests_per_s,
                       " requests a second; send the IMU samples in batches")));
    }
  }
  Advance(lock);
}

void SessionStream::OnWritten(bool ok) {
  std::unique_lock lock(mutex_);
  writing_ = false;
  if (!ok) {
    outbox_.clear();
    const absl::Status gone = absl::CancelledError("the robot hung up");
    // To a reader, hanging up looked like the end of the stream.
    if (outcome_ && outcome_->ok()) outcome_ = gone;
    EndLocked(gone);
  }
  Advance(lock);
}

void SessionStream::OnFinished() {
  std::unique_lock lock(mutex_);
  finished_ = true;
  Advance(lock);
}

// Nothing else touches the stream any more, but for Tick and Describe.
void SessionStream::Retire() {
  services_.metrics->CountEnd(outcome_->code());
  Log(outcome_->ok() ? LogLevel::kInfo : LogLevel::kWarning, "session_ended",
      {{"robot", robot_.robot},
       {"session", SessionName(robot_.session_id)},
       {"peer", peer_},
       {"code", absl::StatusCodeToString(outcome_->code())},
       {"message", std::string(outcome_->message())},
       {"frames", absl::StrCat(robot_.frames)}});
  services_.on_end(*this);
}

void SessionStream::TakeTurn() {
  std::unique_lock lock(mutex_);
  const Clock::time_point now = Clock::now();
  if (outcome_) {
    in_turn_ = false;
    return Advance(lock);
  }
  if (handing_over_ || inbox_.empty()) {
    const bool complete = input_closed_ && inbox_.empty();
    lock.unlock();
    return Answer(
        [&](v1::SessionResponse& response) {
          if (complete) return session_->Finish(response);
          session_->HandOver(response);
          return absl::UnavailableError("the worker is stopping");
        },
        now, /*last=*/true);
  }
  Arrival arrival{.time = inbox_.front().time};
  arrival.bytes.Swap(&inbox_.front().bytes);
  inbox_.pop_front();
  inbox_bytes_ -= arrival.bytes.Length();
  const bool late = !inbox_.empty() &&
                    SecondsOf(now - arrival.time) > services_.limits.max_lag_s;
  Advance(lock);
  Handle(arrival, late);
}

void SessionStream::Handle(Arrival& arrival, bool late) {
  const size_t size = arrival.bytes.Length();
  // Parsing into the same message reuses its memory, unless that was large.
  if (std::exchange(request_size_, size) > kMaxInboxBytes) {
    request_ = v1::SessionRequest();
  }
  const absl::Status parsed = ParseRequest(arrival.bytes, request_);
  services_.metrics->CountRequest(size, request_.imu().time_ns_size());
  auto answer = [self = shared_from_this(), parsed, late, time = arrival.time] {
    self->Answer(
        [&](v1::SessionResponse& response) {
          return parsed.ok()
                     ? self->session_->Handle(self->request_, late, response)
                     : parsed;
        },
        time, /*last=*/false);
  };
  if (parsed.ok() && Session::OpensMap(request_)) {
    services_.openings->Post(std::move(answer));
  } else {
    answer();
  }
}

void SessionStream::Answer(
    const std::function<absl::Status(v1::SessionResponse&)>& step,
    Clock::time_point arrived, bool last) {
  response_.Clear();
  absl::Status status;
  try {
    status = step(response_);
  } catch (const std::exception& error) {  // Such as running out of memory.
    status = absl::InternalError(error.what());
  }
  const bool has_news = response_.sequence() != 0 || response_.has_info() ||
                        response_.estimates_size() > 0 ||
                        response_.dropped_frames_size() > 0 ||
                        response_.warnings_size() > 0 ||
                        response_.has_checkpoint() || response_.has_summary();
  grpc::ByteBuffer bytes = has_news ? ToBuffer(response_) : grpc::ByteBuffer();

  std::unique_lock lock(mutex_);
  progressed_ = Clock::now();
  const bool is_new = robot_.session_id == 0;
  if (session_->started()) session_->Describe(robot_);
  Record(SecondsOf(progressed_ - arrived), is_new);
  if (response_.has_info()) {
    lock.unlock();
    services_.on_info(*this);
    lock.lock();
  }
  if (has_news && !outcome_) outbox_.emplace_back().Swap(&bytes);
  if (last || !status.ok()) EndLocked(status);
  in_turn_ = false;
  Advance(lock);
}

void SessionStream::Record(double lag_s, bool is_new) {
  Metrics& metrics = *services_.metrics;
  metrics.CountAnswers(response_.estimates_size(),
                       response_.dropped_frames_size(), lag_s);
  if (response_.estimates_size() > 0) robot_.lag_s = lag_s;
  if (response_.has_info()) {
    const v1::SessionInfo& info = response_.info();
    if (is_new) metrics.CountStart(info.resumed());
    Log(LogLevel::kInfo, is_new ? "session_started" : "map_changed",
        {{"robot", robot_.robot},
         {"session", SessionName(robot_.session_id)},
         {"peer", peer_},
         {"map", robot_.map.ToString()},
         {"resumed", info.resumed() ? "true" : "false"}});
  }
  const auto note = [&](const v1::Warning& warning) {
    metrics.CountWarning(warning.code());
    Log(LogLevel::kWarning, "robot_warning",
        {{"robot", robot_.robot},
         {"code", warning.code()},
         {"message", warning.message()}});
  };
  std::for_each(response_.warnings().begin(), response_.warnings().end(), note);
  for (const v1::Estimate& estimate : response_.estimates()) {
    std::for_each(estimate.warnings().begin(), estimate.warnings().end(), note);
  }
}

void SessionStream::EndLocked(const absl::Status& outcome) {
  if (outcome_) return;
  outcome_ = outcome;
  ended_ = Clock::now();
  inbox_.clear();
  if (absl::IsAborted(outcome)) {
    v1::SessionResponse last;
    last.set_dismissal(std::string(outcome.message()));
    outbox_.push_back(ToBuffer(last));
  }
}

void SessionStream::End(const absl::Status& outcome) {
  std::unique_lock lock(mutex_);
  EndLocked(outcome);
  Advance(lock);
}

void SessionStream::HandOver() {
  std::unique_lock lock(mutex_);
  handing_over_ = true;
  Advance(lock);
}

void SessionStream::Tick(Clock::time_point now) {
  const SessionLimits& limits = services_.limits;
  const absl::Status allowed =
      services_.access->CheckToken(token_, Role::kRobot).status();
  std::unique_lock lock(mutex_);
  // A robot that is under way is not stopped by an unreadable token file.
  if (!allowed.ok() && !absl::IsUnavailable(allowed)) EndLocked(allowed);
  if (!in_turn_ && SecondsOf(now - progressed_) > limits.idle_timeout_s) {
    EndLocked(absl::DeadlineExceededError(absl::StrCat(
        inbox_.empty() ? "the robot sent nothing" : "the robot read no answer",
        " for ", limits.idle_timeout_s, " s")));
  }
  request_allowance_ = std::min(
      kBurstS * limits.max_requests_per_s,
      request_allowance_ + limits.max_requests_per_s *
                               SecondsOf(now - std::exchange(ticked_, now)));
  if (outcome_ && !retired_ &&
      SecondsOf(now - ended_) >
          (outcome_->ok() ? limits.idle_timeout_s : kLastWordsS)) {
    call_.TryCancel();
  }
  Advance(lock);
}

uint64_t SessionStream::session_id() const {
  const std::lock_guard lock(mutex_);
  return robot_.session_id;
}

bool SessionStream::IsSupersededBy(const SessionStream& other) const {
  return opened_ < other.opened_ && token_ == other.token_ &&
         session_id() == other.session_id();
}

std::optional<RobotState> SessionStream::Describe() const {
  const std::lock_guard lock(mutex_);
  if (robot_.session_id == 0 || outcome_) return std::nullopt;
  RobotState state = robot_;
  const Clock::time_point now = Clock::now();
  state.silent_s = SecondsOf(now - heard_);
  state.connected_s = SecondsOf(now - opened_);
  return state;
}

}  // namespace pilotage
