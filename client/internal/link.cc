#include "client/internal/link.h"

#include <grpcpp/alarm.h>
#include <grpcpp/channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/impl/codegen/proto_utils.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <random>
#include <thread>
#include <utility>

#include "absl/strings/str_cat.h"

namespace pilotage {
namespace {

constexpr char kLocalizeMethod[] = "/pilotage.v1.SessionService/Localize";

constexpr double kHeartbeatS = 1;
constexpr double kFirstBackoffS = 0.05;
constexpr double kMaxBackoffS = 0.5;
// A worker that is full will not have room a moment later.
constexpr double kFullBackoffS = 1;
// For a map to be opened, and for any answer in a replay.
constexpr double kSlowAnswerS = 30;

double LinkClockS() {
  return std::chrono::duration<double>(
             std::chrono::steady_clock::now().time_since_epoch())
      .count();
}

// Whether another stream may fare better. Proxies report a broken one in
// several ways.
bool IsWorthRetrying(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status) ||
         absl::IsResourceExhausted(status) || absl::IsCancelled(status) ||
         absl::IsInternal(status) || absl::IsUnknown(status);
}

void ReleasePart(void* part) { delete static_cast<RequestPart*>(part); }

// Shares the parts' memory with gRPC.
grpc::ByteBuffer JoinParts(const std::vector<RequestPart>& parts) {
  std::vector<grpc::Slice> slices;
  slices.reserve(parts.size());
  for (const RequestPart& part : parts) {
    slices.emplace_back(const_cast<char*>(part->data()), part->size(),
                        ReleasePart, new RequestPart(part));
  }
  return {slices.data(), slices.size()};
}

// One attempt. Each flag is the tag of an operation, and is set while that
// operation is under way.
struct LinkCall {
  std::shared_ptr<grpc::Channel> channel;
  grpc::ClientContext context;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> stream;
  grpc::ByteBuffer incoming;
  grpc::Status status;
  bool starting = false, reading = false, writing = false, finishing = false;

  bool greeted = false;   // The hello has gone,
  bool welcomed = false;  // and has been answered.
  bool sending = true;
  bool summarized = false;
  bool finished = false;
  absl::Status abandoned;  // Why this side cancelled it.
  double sent_s = 0;
  double owed_since_s = 0;  // When it last owed no answer, or gave one.
};

}  // namespace

class Link::Impl {
 public:
  Impl(Connection connection, Exchange* exchange)
      : options_(exchange->options()),
        exchange_(*exchange),
        connection_(std::move(connection)),
        thread_([this] { exchange_.End(Run()); }) {}

  void Stop() {
    stopping_ = true;
    Wake();
    if (thread_.joinable()) thread_.join();
  }

  ~Impl() {
    Stop();
    queue_.Shutdown();
    void* tag = nullptr;
    for (bool ok = false; queue_.Next(&tag, &ok);) {
    }
  }

  void Wake() {
    if (!waking_.exchange(true)) {
      alarm_.Set(&queue_, gpr_inf_past(GPR_CLOCK_MONOTONIC), &alarm_);
    }
  }

 private:
  absl::Status Run();
  absl::Status Stream(LinkCall& call);
  void* NextEvent(double timeout_s, bool* ok);
  void OnEvent(LinkCall& call, void* tag, bool ok);
  absl::Status Deliver(LinkCall& call);
  void Send(LinkCall& call);
  void Watch(LinkCall& call);
  void Abandon(LinkCall& call, absl::Status cause);

  const ClientOptions& options_;
  Exchange& exchange_;
  Connection connection_;
  grpc::CompletionQueue queue_;
  grpc::Alarm alarm_;
  std::atomic<bool> waking_ = false;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

// Null after the timeout, or after a call to Wake.
void* Link::Impl::NextEvent(double timeout_s, bool* ok) {
  const gpr_timespec deadline =
      gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC),
                   gpr_time_from_micros(static_cast<int64_t>(timeout_s * 1e6),
                                        GPR_TIMESPAN));
  void* tag = nullptr;
  if (queue_.AsyncNext(&tag, ok, deadline) !=
      grpc::CompletionQueue::GOT_EVENT) {
    return nullptr;
  }
  if (tag != &alarm_) return tag;
  waking_.exchange(false);
  return nullptr;
}

void Link::Impl::Abandon(LinkCall& call, absl::Status cause) {
  if (!call.abandoned.ok()) return;
  call.abandoned = std::move(cause);
  call.sending = false;
  call.context.TryCancel();
}

absl::Status Link::Impl::Deliver(LinkCall& call) {
  v1::SessionResponse response;
  if (!grpc::SerializationTraits<v1::SessionResponse>::Deserialize(
           &call.incoming, &response)
           .ok()) {
    return absl::InternalError("the server's answer does not parse");
  }
  if (!response.dismissal().empty()) {
    return absl::AbortedError(response.dismissal());
  }
  call.welcomed = true;
  call.summarized = response.has_summary();
  call.owed_since_s = LinkClockS();
  absl::Status status = exchange_.Receive(response);
  if (status.ok()) return status;
  return absl::InternalError(
      absl::StrCat("the server's answer is malformed: ", status.message()));
}

void Link::Impl::OnEvent(LinkCall& call, void* tag, bool ok) {
  *static_cast<bool*>(tag) = false;
  if (tag == &call.finishing) {
    call.finished = true;
  } else if (tag == &call.writing) {
    call.sending &= ok;
  } else if (!ok) {
    call.sending = false;
    call.finishing = true;
    call.stream->Finish(&call.status, &call.finishing);
  } else {
    if (tag == &call.reading && call.abandoned.ok()) {
      if (absl::Status status = Deliver(call); !status.ok()) {
        Abandon(call, status);
      }
    }
    call.reading = true;
    call.stream->Read(&call.incoming, &call.reading);
  }
}

// Nothing follows the hello until it is answered, so a refusal costs little.
void Link::Impl::Send(LinkCall& call) {
  if (call.starting || call.writing || !call.sending) return;
  const double now_s = LinkClockS();
  std::vector<RequestPart> parts;
  if (!call.greeted) {
    call.greeted = true;
    parts = {SerializePart(exchange_.Begin())};
  } else if (call.welcomed) {
    if (now_s - call.sent_s > kHeartbeatS) exchange_.AddHeartbeat();
    if (!exchange_.AwaitsAnswer()) call.owed_since_s = now_s;
    parts = exchange_.NextRequest();
  }
  if (!parts.empty()) {
    call.writing = true;
    call.sent_s = now_s;
    call.stream->Write(JoinParts(parts), &call.writing);
  } else if (call.welcomed && exchange_.IsClosedAndSent()) {
    call.writing = true;
    call.sending = false;
    call.stream->WritesDone(&call.writing);
  }
}

void Link::Impl::Watch(LinkCall& call) {
  if (stopping_) {
    return Abandon(call, absl::CancelledError("the client was destroyed"));
  }
  const double owed_s = LinkClockS() - call.owed_since_s;
  if (owed_s < options_.stall_timeout_s) return;
  const grpc_connectivity_state state = call.channel->GetState(false);
  // gRPC tries a host's addresses in turn, and fails the call after the last.
  const bool may_be_slow =
      state == GRPC_CHANNEL_CONNECTING ||
      (state == GRPC_CHANNEL_READY && (options_.replay || !call.welcomed));
  if (may_be_slow && owed_s < kSlowAnswerS) return;
  Abandon(call, absl::DeadlineExceededError(absl::StrCat(
                    connection_.address(), " has not answered for ",
                    static_cast<int>(owed_s), " s")));
}

absl::Status Link::Impl::Stream(LinkCall& call) {
  connection_.Prepare(call.context);
  call.owed_since_s = LinkClockS();
  call.channel = connection_.channel();
  call.stream = grpc::GenericStub(call.channel)
                    .PrepareCall(&call.context, kLocalizeMethod, &queue_);
  call.starting = true;
  call.stream->StartCall(&call.starting);
  while (!call.finished || call.writing) {
    bool ok = false;
    void* tag = NextEvent(kHeartbeatS / 4, &ok);
    if (tag != nullptr) OnEvent(call, tag, ok);
    Send(call);
    // Only with nothing to read: this thread may be the one that was stalled.
    if (tag == nullptr || stopping_) Watch(call);
  }
  if (call.summarized) return absl::OkStatus();
  if (!call.abandoned.ok()) return call.abandoned;
  if (!call.status.ok()) return connection_.Explain(call.status);
  return absl::UnavailableError("the stream ended without a summary");
}

absl::Status Link::Impl::Run() {
  std::minstd_rand random(std::random_device{}());
  double patience_s = options_.connect_timeout_s;
  double down_since_s = LinkClockS();
  double backoff_s = kFirstBackoffS;
  while (true) {
    LinkCall call;
    const double began_s = LinkClockS();
    absl::Status status = Stream(call);
    if (status.ok() || stopping_ || !IsWorthRetrying(status)) return status;
    // A stream that breaks at once, as one with a request too large would each
    // time, does not count as a recovery.
    if (call.welcomed) patience_s = options_.reconnect_timeout_s;
    if (call.welcomed &&
        (LinkClockS() - began_s > kHeartbeatS || absl::IsUnavailable(status))) {
      down_since_s = LinkClockS();
      backoff_s = kFirstBackoffS;
    }
    exchange_.NoteBreak(status);
    if (patience_s > 0 && LinkClockS() - down_since_s > patience_s) {
      return status;
    }
    // Spread out, so that a fleet does not come back all at once.
    const double resume_s =
        LinkClockS() +
        (absl::IsResourceExhausted(status) ? kFullBackoffS : backoff_s) *
            std::uniform_real_distribution(0.5, 1.0)(random);
    backoff_s = std::min(2 * backoff_s, kMaxBackoffS);
    for (bool ok = false; !stopping_ && LinkClockS() < resume_s;) {
      NextEvent(resume_s - LinkClockS(), &ok);
    }
    // The old socket may be dead without knowing it, and certificates renewed.
    connection_.Reconnect();
  }
}

Link::Link(Connection connection, Exchange* exchange)
    : impl_(std::make_unique<Impl>(std::move(connection), exchange)) {}

Link::~Link() = default;

void Link::Wake() { impl_->Wake(); }

void Link::Stop() { impl_->Stop(); }

}  // namespace pilotage
