#include "formats/survey.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <type_traits>
#include <utility>

#include "formats/internal/bag/bag.h"
#include "formats/internal/container.h"
#include "formats/internal/euroc.h"
#include "formats/internal/recording_calibration.h"
#include "formats/internal/video_refusal.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Intervals in bins that are 2% wide, so that memory does not grow with them.
class IntervalHistogram {
 public:
  void Add(double interval_s) {
    Bin& bin = bins_[std::lround(std::log(interval_s) * 50)];
    ++bin.count;
    bin.sum_s += interval_s;
    ++count_;
  }

  void Summarize(StreamSurvey& survey) const {
    double median_s = 0;
    int64_t below = 0;
    for (const auto& [index, bin] : bins_) {
      if (2 * below < count_) median_s = bin.Mean();
      below += bin.count;
    }
    Bin regular;
    for (const auto& [index, bin] : bins_) {
      if (bin.Mean() > 1.5 * median_s) {
        survey.gaps += bin.count;
      } else {
        regular.count += bin.count;
        regular.sum_s += bin.sum_s;
      }
    }
    if (count_ > 0) survey.rate_hz = 1 / regular.Mean();
  }

 private:
  struct Bin {
    int64_t count = 0;
    double sum_s = 0;
    double Mean() const { return sum_s / static_cast<double>(count); }
  };
  std::map<int64_t, Bin> bins_;
  int64_t count_ = 0;
};

void Inspect(const ImuSample& sample, StreamSurvey& survey) {
  if ((!sample.gyro.allFinite() || !sample.accel.allFinite()) &&
      survey.unusable++ == 0) {
    survey.first_fault =
        "the sample at " + std::to_string(sample.time_ns) + " is not finite";
  }
}

void Inspect(const Shot& shot, StreamSurvey& survey) {
  if (!shot.image_fault.ok() && survey.unusable++ == 0) {
    survey.first_fault = std::string(shot.image_fault.message());
  }
  if (survey.width == 0 && !shot.image.empty()) {
    survey.width = shot.image.width;
    survey.height = shot.image.height;
    survey.pixel_format = shot.image.encoding == ImageEncoding::kJpeg ? "jpeg"
                          : shot.image.encoding == ImageEncoding::kPng
                              ? "png"
                              : shot.image.layout.format;
  }
}

template <typename T>
absl::Status SurveyStream(
    absl::StatusOr<std::unique_ptr<SensorStream<T>>> stream,
    const SurveyListener& listener, StreamSurvey& survey) {
  PILOTAGE_RETURN_IF_ERROR(stream.status());
  IntervalHistogram intervals;
  for (survey.count = 0;; ++survey.count) {
    PILOTAGE_ASSIGN_OR_RETURN(const std::optional<T> item, (*stream)->Next());
    if (!item) break;
    if (survey.count == 0) {
      survey.first_ns = item->time_ns;
    } else if (item->time_ns <= survey.last_ns) {
      ++survey.unordered;
    } else {
      const double interval_s = ToSeconds(item->time_ns - survey.last_ns);
      intervals.Add(interval_s);
      survey.longest_interval_s =
          std::max(survey.longest_interval_s, interval_s);
    }
    survey.last_ns = item->time_ns;
    Inspect(*item, survey);
    if constexpr (std::is_same_v<T, ImuSample>) {
      if (listener.on_imu) listener.on_imu(survey.name, *item);
    }
    if (survey.count % 16 == 0) listener.on_progress((*stream)->progress());
  }
  intervals.Summarize(survey);
  return absl::OkStatus();
}

}  // namespace

bool IsRecording(const std::filesystem::path& path) {
  return IsEurocFolder(path) || IsBag(path) || !RefuseVideoFile(path).ok();
}

absl::StatusOr<RecordingSurvey> SurveyRecording(
    const std::filesystem::path& path, const SurveyListener& listener) {
  ReaderFaults faults;
  PILOTAGE_ASSIGN_OR_RETURN(const auto container,
                            OpenRecordingSource(path, faults));
  RecordingSurvey survey = {
      .container = container->kind(),
      .has_own_calibration = !EurocCalibrationFiles(path).empty()};
  const auto total = static_cast<double>(container->sensors().size());
  SurveyListener report = listener;
  report.on_progress = [&](double fraction) {
    const auto done = static_cast<double>(survey.streams.size());
    if (listener.on_progress) listener.on_progress((done + fraction) / total);
  };
  for (const SensorEntry& sensor : container->sensors()) {
    StreamSurvey stream = {sensor.name, sensor.type, sensor.kind,
                           sensor.messages};
    if (sensor.kind == SensorKind::kImu) {
      PILOTAGE_RETURN_IF_ERROR(
          SurveyStream(container->OpenImu(sensor), report, stream));
    } else if (sensor.kind != SensorKind::kOther) {
      PILOTAGE_RETURN_IF_ERROR(
          SurveyStream(container->OpenCamera(sensor), report, stream));
    }
    survey.streams.push_back(std::move(stream));
  }
  survey.describes_its_rig =
      container->bag() && ReadRecordingCalibration(*container, path, {}).ok();
  survey.warnings = faults.warnings();
  return survey;
}

}  // namespace pilotage
