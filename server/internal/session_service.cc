#include "server/internal/session_service.h"

#include <grpcpp/server_builder.h>
#include <malloc.h>
#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>
#include <thread>
#include <utility>

#include "absl/strings/str_cat.h"
#include "pilotage/v1/session.grpc.pb.h"
#include "server/internal/periodic.h"
#include "server/internal/session_stream.h"

namespace pilotage {
namespace {

// A network thread only moves bytes, so it can feed several others.
constexpr int kThreadsPerNetworkThread = 8;
constexpr int kOpeningThreads = 4;
// A worker's queries mostly wait for the map server.
constexpr int kRemoteQueryThreadsPerThread = 4;

int SessionThreads(const ServerOptions& options) {
  if (options.threads > 0) return options.threads;
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof(cores), &cores) == 0 ? CPU_COUNT(&cores)
                                                          : 1;
}

}  // namespace

class SessionService::Impl {
 public:
  using Streams = std::vector<std::shared_ptr<SessionStream>>;

  // One completion queue, its thread, and the call that it is waiting for.
  struct Door {
    std::unique_ptr<grpc::ServerCompletionQueue> queue;
    std::shared_ptr<SessionStream> next;
    SessionStream::Completion on_call;
    std::thread thread;
  };

  Impl(const ServerOptions& options, int threads)
      : doors(1 + (threads - 1) / kThreadsPerNetworkThread),
        queries("queries", options.role == ServerRole::kSession
                               ? kRemoteQueryThreadsPerThread * threads
                               : threads),
        openings("openings", kOpeningThreads),
        sessions("sessions", threads) {}

  void Serve(Door& door);
  void AwaitCall(Door& door);
  void Admit(const std::shared_ptr<SessionStream>& stream);
  void ReplaceOlder(SessionStream& stream);
  void Forget(SessionStream& stream);
  void Tick();
  Streams AllStreams() const;

  v1::SessionService::WithRawMethod_Localize<v1::SessionService::Service> grpc;
  StreamServices services;
  SessionContext context;
  std::function<void()> on_change;
  std::vector<Door> doors;
  std::atomic<bool> closed = false;

  mutable std::mutex mutex;  // For the next four.
  std::condition_variable emptied;
  std::map<SessionStream*, std::shared_ptr<SessionStream>> streams;
  bool stopping = false;
  bool has_freed_memory = false;

  int64_t ticks = 0;
  ThreadPool queries;
  ThreadPool openings;
  ThreadPool sessions;
  std::optional<Periodic> ticker;
};

SessionService::Impl::Streams SessionService::Impl::AllStreams() const {
  const std::lock_guard lock(mutex);
  Streams all;
  for (const auto& entry : streams) all.push_back(entry.second);
  return all;
}

void SessionService::Impl::AwaitCall(Door& door) {
  const std::lock_guard lock(mutex);
  if (stopping) return;
  door.next = std::make_shared<SessionStream>(&services);
  grpc.RequestLocalize(&door.next->call(), &door.next->wire(), door.queue.get(),
                       door.queue.get(), &door.on_call);
}

void SessionService::Impl::Serve(Door& door) {
  pthread_setname_np(pthread_self(), "network");
  door.on_call = [this, &door](bool ok) {
    const std::shared_ptr<SessionStream> stream = std::move(door.next);
    if (!ok) return;
    Admit(stream);
    AwaitCall(door);
  };
  AwaitCall(door);
  void* tag = nullptr;
  for (bool ok = false; door.queue->Next(&tag, &ok);) {
    // A copy, since the stream that holds it may go.
    const auto completion = *static_cast<SessionStream::Completion*>(tag);
    completion(ok);
  }
}

void SessionService::Impl::Admit(const std::shared_ptr<SessionStream>& stream) {
  stream->Accept();
  absl::StatusOr<Grant> grant =
      services.access->CheckToken(stream->token(), Role::kRobot);
  std::unique_lock lock(mutex);
  if (stopping) return;
  const bool full = std::ssize(streams) >= services.limits.max_sessions;
  streams[stream.get()] = stream;
  lock.unlock();
  if (!grant.ok()) return stream->End(grant.status());
  if (closed)
    return stream->End(absl::UnavailableError("the worker is stopping"));
  if (full) {
    return stream->End(absl::ResourceExhaustedError(
        absl::StrCat("worker ", context.worker, " is full, with ",
                     services.limits.max_sessions,
                     " sessions; add a worker, or raise --max-sessions")));
  }
  SessionContext own = context;
  own.grant = *std::move(grant);
  stream->Start(std::move(own));
}

// A proxy may keep a stream open after its robot has gone.
void SessionService::Impl::ReplaceOlder(SessionStream& stream) {
  for (const auto& other : AllStreams()) {
    if (other->IsSupersededBy(stream)) {
      other->End(absl::AbortedError("the robot came back on another stream"));
    }
  }
  on_change();
}

void SessionService::Impl::Forget(SessionStream& stream) {
  on_change();
  const std::lock_guard lock(mutex);
  streams.erase(&stream);
  has_freed_memory = true;
  emptied.notify_all();
}

void SessionService::Impl::Tick() {
  const auto now = SessionStream::Clock::now();
  for (const auto& stream : AllStreams()) stream->Tick(now);
  // Gives the memory of ended sessions back to the system, every five seconds.
  if (++ticks % 50 != 0) return;
  std::unique_lock lock(mutex);
  if (!std::exchange(has_freed_memory, false)) return;
  lock.unlock();
  malloc_trim(0);
}

SessionService::SessionService(grpc::ServerBuilder& builder,
                               const ServerOptions& options,
                               const AccessControl& access, Metrics& metrics)
    : impl_(std::make_unique<Impl>(options, SessionThreads(options))) {
  Impl* impl = impl_.get();
  impl->services = {
      options.limits,
      &access,
      &metrics,
      &impl->sessions,
      &impl->openings,
      [impl](SessionStream& stream) { impl->ReplaceOlder(stream); },
      [impl](SessionStream& stream) { impl->Forget(stream); }};
  builder.RegisterService(&impl->grpc);
  for (Impl::Door& door : impl->doors)
    door.queue = builder.AddCompletionQueue();
}

SessionService::~SessionService() = default;

void SessionService::Start(std::shared_ptr<MapRepository> maps,
                           std::string worker,
                           std::function<void()> on_change) {
  Impl* impl = impl_.get();
  impl->context = {.maps = std::move(maps),
                   .worker = std::move(worker),
                   .run_query = [impl](std::function<void()> query) {
                     impl->queries.Post(std::move(query));
                   }};
  impl->on_change = std::move(on_change);
  for (Impl::Door& door : impl->doors) {
    door.thread = std::thread([impl, &door] { impl->Serve(door); });
  }
  impl->ticker.emplace(std::chrono::milliseconds(100),
                       [impl] { impl->Tick(); });
}

std::vector<RobotState> SessionService::Robots() const {
  std::vector<RobotState> robots;
  for (const auto& stream : impl_->AllStreams()) {
    if (auto robot = stream->Describe()) robots.push_back(*std::move(robot));
  }
  return robots;
}

void SessionService::Disconnect(uint64_t session_id) {
  for (const auto& stream : impl_->AllStreams()) {
    if (stream->session_id() == session_id) {
      stream->End(absl::AbortedError("an operator disconnected this robot"));
    }
  }
}

double SessionService::LongestWorkS() const {
  return std::max(impl_->sessions.LongestTaskS(),
                  impl_->queries.LongestTaskS());
}

void SessionService::Drain() {
  impl_->closed = true;
  for (const auto& stream : impl_->AllStreams()) stream->HandOver();
  std::unique_lock lock(impl_->mutex);
  impl_->emptied.wait_for(lock, std::chrono::seconds(3),
                          [this] { return impl_->streams.empty(); });
}

void SessionService::Stop() {
  std::unique_lock lock(impl_->mutex);
  impl_->stopping = true;
  lock.unlock();
  // Their calls are cancelled by now, so each ends with its current turn.
  for (const auto& stream : impl_->AllStreams()) {
    stream->End(absl::UnavailableError("the worker is stopping"));
  }
  lock.lock();
  impl_->emptied.wait(lock, [this] { return impl_->streams.empty(); });
  lock.unlock();
  impl_->ticker.reset();
  for (Impl::Door& door : impl_->doors) {
    door.queue->Shutdown();
    if (door.thread.joinable()) door.thread.join();
  }
}

}  // namespace pilotage
