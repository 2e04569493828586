// Checks of EuRoC folders and bags.
#include <algorithm>
#include <map>
#include <utility>
#include <variant>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "formats/recording.h"
#include "inspection/check.h"
#include "localizer/diagnosis/sensor_diagnosis.h"
#include "sensors/status_macros.h"
#include "vision/front_end.h"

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

// A run bridges a few faulty samples, but not one in five. A bag may hold
// streams that no run would use, such as depth images.
void JudgeStream(const StreamSurvey& stream, bool surely_used,
                 CheckReport& report) {
  const auto add = [&](int64_t count, const char* code,
                       const std::string& what) {
    if (count == 0) return;
    const bool many = surely_used && 5 * count > stream.count;
    (many ? report.problems : report.notes)
        .push_back({code, absl::StrFormat("%s: %d of %d %s", stream.name, count,
                                          stream.count, what)});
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
  if (imu && stream.gaps > 0 && stream.longest_interval_s > 0.1) {
    report.notes.push_back(
        {"imu_gap",
         absl::StrFormat("%s has no sample for %.3f s; a run bridges "
                         "it, and its covariance grows",
                         stream.name, stream.longest_interval_s)});
  }
}

absl::Status DiagnoseMotion(Recording& recording,
                            const CheckProgress& on_progress,
                            CheckReport& report) {
  SensorDiagnosis diagnosis(recording.rig());
  FrontEnd front_end(recording.rig(), {});
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(std::optional<Measurement> next,
                              recording.Next());
    if (!next) break;
    if (const auto* sample = std::get_if<ImuSample>(&*next)) {
      diagnosis.AddImu(*sample);
      continue;
    }
    Frame frame = recording.Decode(std::get<RecordedFrame>(std::move(*next)));
    on_progress("Following the motion", recording.progress());
    diagnosis.AddFrameStamp(frame.time_ns);
    if (diagnosis.done()) continue;
    if (recording.has_images()) {
      // The gyroscope is on trial, so the tracker gets no help from it.
      frame.tracks =
          front_end.Track(frame.images, Eigen::Quaterniond::Identity());
    }
    diagnosis.AddTracks(frame.time_ns, frame.tracks, frame.images);
  }
  diagnosis.Finish();
  for (Warning& warning : diagnosis.TakeWarnings()) {
    AddOnce(std::move(warning), report.problems);
  }
  if (recording.has_imu()) report.motion_confirmed = diagnosis.confirmed();
  return absl::OkStatus();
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
          DiagnoseMotion(**recording, on_progress, report);
      absl::IsFailedPrecondition(status)) {
    report.problems.push_back({"image_size", std::string(status.message())});
  } else if (!status.ok()) {
    report.AddError(status);
  }
  SortOutReaderWarnings((*recording)->warnings(), report);
}

// What an IMU shows without a calibration. It is a problem only if that IMU is
// the one that a run would use.
void JudgeImuAlone(std::map<std::string, SensorDiagnosis>& imus,
                   CheckReport& report) {
  const auto camera = std::find_if(report.streams.begin(), report.streams.end(),
                                   IsCameraStream);
  const bool used = camera != report.streams.end() && imus.size() == 1;
  for (auto& [name, diagnosis] : imus) {
    if (used) {
      diagnosis.AddFrameStamp(camera->first_ns);
      diagnosis.AddFrameStamp(camera->last_ns);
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
  }
}

}  // namespace

CheckReport CheckRecording(const std::filesystem::path& path,
                           const std::vector<std::string>& calibration_files,
                           const CheckProgress& on_progress) {
  CheckReport report = {.path = path};
  std::map<std::string, SensorDiagnosis> imus;
  const Rig any_rig = {
      .cameras = {{{.width = 1, .height = 1, .fx = 1, .fy = 1}}}};
  absl::StatusOr<RecordingSurvey> survey = SurveyRecording(
      path, {[&](double fraction) { on_progress("Reading", fraction); },
             [&](const std::string& name, const ImuSample& sample) {
               imus.try_emplace(name, any_rig).first->second.AddImu(sample);
             }});
  if (!survey.ok()) {
    report.AddError(survey.status());
    return report;
  }
  report.kind = survey->container;
  report.streams = std::move(survey->streams);
  SortOutReaderWarnings(std::move(survey->warnings), report);
  const auto cameras = std::count_if(report.streams.begin(),
                                     report.streams.end(), IsCameraStream);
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
