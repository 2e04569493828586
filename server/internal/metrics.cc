#include "server/internal/metrics.h"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>
#include <unistd.h>

#include <algorithm>
#include <ctime>
#include <fstream>
#include <mutex>

namespace pilotage {

struct Metrics::Series {
  prometheus::Family<prometheus::Counter>& Counters(const char* name,
                                                    const char* help) {
    return prometheus::BuildCounter().Name(name).Help(help).Register(registry);
  }
  prometheus::Family<prometheus::Gauge>& Gauges(const char* name,
                                                const char* help) {
    return prometheus::BuildGauge().Name(name).Help(help).Register(registry);
  }

  prometheus::Registry registry;
  prometheus::Counter& bytes =
      Counters("pilotage_received_bytes_total", "Bytes of session requests.")
          .Add({});
  prometheus::Counter& samples =
      Counters("pilotage_imu_samples_total", "IMU samples received.").Add({});
  prometheus::Counter& frames =
      Counters("pilotage_frames_total", "Frames answered.").Add({});
  prometheus::Counter& dropped =
      Counters("pilotage_dropped_frames_total", "Frames not answered.").Add({});
  prometheus::Histogram& lag =
      prometheus::BuildHistogram()
          .Name("pilotage_frame_lag_seconds")
          .Help("From the arrival of a request to the pose that it gives.")
          .Register(registry)
          .Add({}, prometheus::Histogram::BucketBoundaries{
                       0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 5});
  prometheus::Family<prometheus::Counter>& warnings =
      Counters("pilotage_warnings_total", "Warnings sent to robots.");
  prometheus::Family<prometheus::Counter>& started =
      Counters("pilotage_sessions_started_total", "Hellos accepted.");
  prometheus::Family<prometheus::Counter>& ended =
      Counters("pilotage_sessions_ended_total", "Streams ended or refused.");

  std::mutex rendering;  // For the rest, which are set at each scrape.
  prometheus::Gauge& sessions =
      Gauges("pilotage_sessions", "Sessions on this worker.").Add({});
  prometheus::Family<prometheus::Gauge>& robots =
      Gauges("pilotage_robots", "Sessions on this worker, by status.");
  prometheus::Gauge& ready =
      Gauges("pilotage_ready", "1 while /readyz answers 200.").Add({});
  prometheus::Gauge& tokens_readable =
      Gauges("pilotage_tokens_readable", "0 while the token file is not.")
          .Add({});
  prometheus::Gauge& longest_work = Gauges("pilotage_longest_request_seconds",
                                           "Of those that are being worked on.")
                                        .Add({});
  prometheus::Family<prometheus::Gauge>& certificate_expiry =
      Gauges("pilotage_certificate_expiry_timestamp_seconds",
             "When the certificate in use expires.");
  prometheus::Family<prometheus::Gauge>& store_free =
      Gauges("pilotage_store_free_bytes", "Room on the store's disk.");
  prometheus::Gauge& memory =
      Gauges("process_resident_memory_bytes", "Resident memory.").Add({});
  prometheus::Counter& cpu =
      Counters("process_cpu_seconds_total", "User and system time.").Add({});
};

Metrics::Metrics() : series_(std::make_unique<Series>()) {}
Metrics::~Metrics() = default;

void Metrics::CountRequest(size_t bytes, int imu_samples) {
  series_->bytes.Increment(static_cast<double>(bytes));
  series_->samples.Increment(imu_samples);
}

void Metrics::CountAnswers(int frames, int dropped_frames, double lag_s) {
  series_->frames.Increment(frames);
  series_->dropped.Increment(dropped_frames);
  for (int i = 0; i < frames; ++i) series_->lag.Observe(lag_s);
}

void Metrics::CountWarning(const std::string& code) {
  series_->warnings.Add({{"code", code}}).Increment();
}

void Metrics::CountStart(bool resumed) {
  series_->started.Add({{"resumed", resumed ? "true" : "false"}}).Increment();
}

void Metrics::CountEnd(absl::StatusCode outcome) {
  series_->ended.Add({{"code", absl::StatusCodeToString(outcome)}}).Increment();
}

std::string Metrics::Render(const ServerCondition& condition) {
  const std::vector<TrackingStatus>& robots = condition.robots;
  const std::lock_guard lock(series_->rendering);
  series_->sessions.Set(static_cast<double>(robots.size()));
  for (int i = 0; i <= static_cast<int>(TrackingStatus::kLost); ++i) {
    const auto status = static_cast<TrackingStatus>(i);
    series_->robots.Add({{"status", StatusName(status)}})
        .Set(static_cast<double>(
            std::count(robots.begin(), robots.end(), status)));
  }
  series_->ready.Set(condition.ready ? 1 : 0);
  series_->tokens_readable.Set(condition.tokens_readable ? 1 : 0);
  series_->longest_work.Set(condition.longest_work_s);
  if (condition.certificate_expires) {
    series_->certificate_expiry.Add({}).Set(static_cast<double>(
        absl::ToUnixSeconds(*condition.certificate_expires)));
  }
  if (condition.store_free_bytes) {
    series_->store_free.Add({}).Set(
        static_cast<double>(*condition.store_free_bytes));
  }
  int64_t total_pages = 0;
  int64_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> total_pages >> resident_pages;
  series_->memory.Set(static_cast<double>(resident_pages * getpagesize()));
  series_->cpu.Increment(static_cast<double>(std::clock()) / CLOCKS_PER_SEC -
                         series_->cpu.Value());
  return prometheus::TextSerializer().Serialize(series_->registry.Collect());
}

}  // namespace pilotage
