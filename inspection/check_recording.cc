// Checks of EuRoC folders and bags.
#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "formats/recording.h"
#include "inspection/check.h"
#include "inspection/internal/imu_survey.h"
#include "inspection/internal/recording_diagnosis.h"

namespace pilotage {
namespace {

bool IsCameraStream(const StreamSurvey& stream) {
  return stream.kind == SensorKind::kImages ||
         stream.kind == SensorKind::kTracks;
}

void AddOnce(Warning warning, std::vector<Warning>& list) {
  if (std::none_of(list.begin(), list.end(), [&](const Warning& known) {
        return known.code == warning.code;
      })) {
    list.push_back(std::move(warning));
  }
}

// Lost data is a problem; what a run merely works around is a note.
void SortOutReaderWarnings(std::vector<Warning> warnings, CheckReport& report) {
  for (Warning& warning : warnings) {
    const bool lost =
        warning.code == "bag_damaged" || warning.code == "bag_part_missing";
    AddOnce(std::move(warning), lost ? report.problems : report.notes);
  }
}

// A bag may hold streams that no run would use, such as depth images.
void JudgeStream(const StreamSurvey& stream, bool surely_used,
                 CheckReport& report) {
  const auto add = [&](int64_t count, const char* code,
                       const std::string& what) {
    if (count == 0) return;
    report.AddLoss({code, absl::StrFormat("%s: %d of %d %s", stream.name, count,
                                          stream.count, what)},
                   surely_used && IsMany(count, stream.count));
  };
  const bool imu = stream.kind == SensorKind::kImu;
  add(stream.unordered, imu ? "imu_out_of_order" : "frame_out_of_order",
      "stamps repeat or go backwards; stamp each measurement with the time at "
      "which it was taken");
  add(stream.unusable, imu ? "imu_invalid" : "image_unreadable",
      "cannot be used; the first: " + stream.first_fault);
  if (stream.count == 0) {
    report.problems.push_back(
        {"stream_empty",
         stream.name + " holds no measurement; record it again"});
  }
  if (imu && stream.gaps > 0 && stream.longest_interval_s > 0.1 &&
      !report.HasProblem("clock_stepped")) {
    report.notes.push_back(
        {"imu_gap",
         absl::StrFormat("%s has no sample for %.3f s; a run bridges "
                         "it, and its covariance grows",
                         stream.name, stream.longest_interval_s)});
  }
}

// A camera follows the IMU's clock if that makes sense of its stamps. Its
// frames take some time whatever the stamps say, which shows a step of its own.
void JudgeClock(const std::map<std::string, ImuSurvey>& imus,
                CheckedStream& stream, CheckReport& report) {
  if (const auto imu = imus.find(stream.name); imu != imus.end()) {
    stream.duration_s = imu->second.duration_s();
    if (imu->second.steps() == 0) return;
    Warning step = ClockStepWarning(imu->second.first_step_s());
    if (imu->second.steps() > 1) {
      absl::StrAppend(&step.message, " (", imu->second.steps(),
                      " steps in all)");
    }
    return report.AddProblem(std::move(step));
  }
  const double span_s = ToSeconds(stream.last_ns - stream.first_ns);
  stream.duration_s = span_s;
  if (stream.rate_hz == 0) return;
  const double least_s =
      static_cast<double>(stream.count - 1 - stream.unordered) / stream.rate_hz;
  const auto is_possible = [&](double duration_s) {
    return duration_s > least_s - ToSeconds(kMaxRepeatNs);
  };
  for (const auto& [name, imu] : imus) {
    const double steady_s = span_s - imu.total_step_s();
    if (is_possible(steady_s) &&
        std::abs(steady_s - imu.duration_s()) <
            std::abs(stream.duration_s - imu.duration_s())) {
      stream.duration_s = steady_s;
    }
  }
  if (stream.unordered > 0 &&
      (stream.duration_s < 0 || !is_possible(stream.duration_s))) {
    stream.duration_s = least_s + 1 / stream.rate_hz;
    report.AddProblem(ClockStepWarning(span_s - stream.duration_s));
  }
}

void CheckCalibrated(const std::vector<std::string>& calibration_files,
                     const CheckProgress& on_progress, CheckReport& report) {
  const auto recording = Recording::Open(report.path, {calibration_files});
  if (!recording.ok()) return report.AddError(recording.status());
  report.calibration = (*recording)->calibration();
  for (Warning& problem : DiagnoseCalibration(*report.calibration)) {
    report.problems.push_back(std::move(problem));
  }
  if (const absl::Status status =
          DiagnoseRecording(**recording, on_progress, report);
      absl::IsFailedPrecondition(status)) {
    report.problems.push_back({"image_size", std::string(status.message())});
  } else if (!status.ok()) {
    report.AddError(status);
  }
  SortOutReaderWarnings((*recording)->warnings(), report);
}

// What an IMU shows without a calibration. It is a problem only if that IMU is
// the one that a run would use.
void JudgeImuAlone(std::map<std::string, ImuSurvey>& imus,
                   CheckReport& report) {
  const auto camera = std::find_if(report.streams.begin(), report.streams.end(),
                                   IsCameraStream);
  const bool used = camera != report.streams.end() && imus.size() == 1;
  for (auto& [name, imu] : imus) {
    SensorDiagnosis& diagnosis = imu.diagnosis();
    if (used) {
      diagnosis.AddFrameStamp(camera->first_ns);
      diagnosis.AddFrameStamp(
          camera->first_ns +
          ToNanoseconds(
              std::min(camera->duration_s, ToSeconds(kMaxStampNs) / 2)));
    }
    diagnosis.Finish();
    for (const Warning& warning : diagnosis.TakeWarnings()) {
      if (warning.code == "imu_noise") continue;  // None was declared.
      (used ? report.problems : report.notes)
          .push_back({warning.code, absl::StrCat(name, ": ", warning.message)});
    }
  }
  if (camera != report.streams.end()) {
    report.notes.push_back(
        {"no_calibration",
         "to compare the cameras with a calibration and the IMU, give Kalibr's "
         "camchain-imucam and IMU files, each with --calib"});
    if (!imus.empty()) report.untested.push_back("the camera against the IMU");
  }
}

}  // namespace

CheckReport CheckRecording(const std::filesystem::path& path,
                           const std::vector<std::string>& calibration_files,
                           const CheckProgress& on_progress) {
  CheckReport report = {.path = path};
  std::map<std::string, ImuSurvey> imus;
  absl::StatusOr<RecordingSurvey> survey = SurveyRecording(
      path, {[&](double fraction) { on_progress("Reading", fraction); },
             [&](const std::string& name, const ImuSample& sample) {
               imus[name].Add(sample);
             }});
  if (!survey.ok()) {
    report.AddError(survey.status());
    return report;
  }
  report.kind = survey->container;
  for (StreamSurvey& stream : survey->streams) {
    report.streams.push_back({std::move(stream)});
  }
  SortOutReaderWarnings(std::move(survey->warnings), report);
  const auto cameras = std::count_if(report.streams.begin(),
                                     report.streams.end(), IsCameraStream);
  // The IMUs go first, since they measure a step best.
  for (const bool of_cameras : {false, true}) {
    for (CheckedStream& stream : report.streams) {
      if (of_cameras ? IsCameraStream(stream)
                     : stream.kind == SensorKind::kImu) {
        JudgeClock(imus, stream, report);
      }
    }
  }
  for (const StreamSurvey& stream : report.streams) {
    if (stream.kind == SensorKind::kOther) continue;
    const bool alone = IsCameraStream(stream) ? cameras == 1 : imus.size() == 1;
    JudgeStream(stream, cameras > 0 && (survey->has_own_calibration || alone),
                report);
  }
  if (report.streams.empty()) {
    report.problems.push_back({"stream_empty", "it holds no measurement"});
  }
  if (cameras > 0 &&
      (survey->has_own_calibration || survey->describes_its_rig ||
       !calibration_files.empty())) {
    CheckCalibrated(calibration_files, on_progress, report);
  }
  if (!report.calibration ||
      (!report.calibration->has_extrinsics && !imus.empty())) {
    JudgeImuAlone(imus, report);
  }
  return report;
}

}  // namespace pilotage
