#include "server/log.h"

#include <grpc/support/log.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <future>
#include <memory>
#include <nlohmann/json.hpp>

#include "absl/time/clock.h"
#include "absl/time/time.h"
#include "server/internal/thread_pool.h"

namespace pilotage {
namespace {

constexpr int kMaxPendingLogLines = 5000;
constexpr size_t kMaxLogFieldBytes = 1000;

// Never destroyed: its thread may be stuck on a full pipe.
std::atomic<ThreadPool*> log_writer = nullptr;
std::atomic<int> pending_log_lines = 0;
std::atomic<int64_t> lost_log_lines = 0;

void WriteLogLine(const std::string& line) {
  for (size_t done = 0; done < line.size();) {
    const ssize_t count =
        write(STDERR_FILENO, line.data() + done, line.size() - done);
    if (count < 0 && errno != EINTR) break;
    if (count > 0) done += count;
  }
  --pending_log_lines;
}

}  // namespace

void Log(LogLevel level, const char* event,
         std::initializer_list<LogField> fields) {
  ThreadPool* writer = log_writer;
  if (writer == nullptr) return;
  if (pending_log_lines >= kMaxPendingLogLines) {
    ++lost_log_lines;
    return;
  }
  constexpr const char* kLevels[] = {"info", "warning", "error"};
  nlohmann::ordered_json line;
  line["time"] = absl::FormatTime("%Y-%m-%dT%H:%M:%E3SZ", absl::Now(),
                                  absl::UTCTimeZone());
  line["level"] = kLevels[static_cast<int>(level)];
  line["event"] = event;
  for (const auto& [key, value] : fields) {
    line[key] = value.substr(0, kMaxLogFieldBytes);
  }
  if (const int64_t lost = lost_log_lines.exchange(0); lost > 0) {
    line["lines_lost"] = lost;
  }
  ++pending_log_lines;
  writer->Post([text = line.dump(-1, ' ', /*ensure_ascii=*/true,
                                 nlohmann::json::error_handler_t::replace) +
                       "\n"] { WriteLogLine(text); });
}

void StartLogging() {
  static ThreadPool* const writer = new ThreadPool("log", 1);
  log_writer = writer;
  gpr_set_log_function([](gpr_log_func_args* entry) {
    Log(entry->severity == GPR_LOG_SEVERITY_ERROR ? LogLevel::kWarning
                                                  : LogLevel::kInfo,
        "grpc", {{"message", entry->message}});
  });
}

void FlushLog() {
  ThreadPool* writer = log_writer;
  if (writer == nullptr) return;
  auto flushed = std::make_shared<std::promise<void>>();
  const std::future<void> done = flushed->get_future();
  writer->Post([flushed] { flushed->set_value(); });
  done.wait_for(std::chrono::seconds(1));
}

}  // namespace pilotage
