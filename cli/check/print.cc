#include "cli/check/print.h"

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "cli/output.h"
#include "formats/trajectory.h"
#include "geometry/rotation.h"

namespace pilotage {
namespace {

using CheckJson = nlohmann::ordered_json;

std::string DescribeStream(const CheckedStream& stream) {
  std::string text =
      absl::StrCat(stream.name, ": ", stream.type, ", ", stream.count,
                   stream.kind == SensorKind::kImu     ? " samples"
                   : stream.kind == SensorKind::kOther ? " messages"
                                                       : " frames");
  if (stream.width > 0) {
    absl::StrAppendFormat(&text, " of %d x %d %s", stream.width, stream.height,
                          stream.pixel_format);
  }
  if (stream.rate_hz > 0) {
    absl::StrAppendFormat(&text, ", %.1f Hz for %.1f s from %s, ",
                          stream.rate_hz, stream.duration_s,
                          FormatSeconds(stream.first_ns));
    text += stream.gaps == 0
                ? "no gaps"
                : absl::StrFormat("%d gap%s of up to %.3f s", stream.gaps,
                                  stream.gaps == 1 ? "" : "s",
                                  stream.longest_interval_s);
  }
  return text;
}

std::string DescribeLens(const Camera& lens) {
  return absl::StrFormat(
      "%s-%s, %d x %d, focal length %.1f, centre (%.1f, %.1f)",
      KalibrName(lens.projection), KalibrName(lens.distortion), lens.width,
      lens.height, lens.fx, lens.cx, lens.cy);
}

std::string TopicSuffix(const std::string& topic) {
  return topic.empty() ? "" : ", topic " + topic;
}

void DescribeCalibration(const Calibration& calibration,
                         std::vector<std::string>& lines) {
  const Rig& rig = calibration.rig;
  for (size_t i = 0; i < rig.cameras.size(); ++i) {
    lines.push_back(absl::StrCat("camera ", i, ": ",
                                 DescribeLens(rig.cameras[i].model),
                                 TopicSuffix(calibration.camera_topics[i])));
  }
  if (rig.cameras.size() == 2) {
    lines.push_back(absl::StrFormat("stereo baseline: %.4f m",
                                    (rig.cameras[1].imu_from_cam.translation -
                                     rig.cameras[0].imu_from_cam.translation)
                                        .norm()));
  }
  if (calibration.has_extrinsics) {
    const Pose& pose = rig.cameras[0].imu_from_cam;
    lines.push_back(absl::StrFormat(
        "camera 0 is at (%.3f, %.3f, %.3f) m from the IMU, turned by %.1f "
        "degrees; declared time shift %.4f s",
        pose.translation.x(), pose.translation.y(), pose.translation.z(),
        LogRotation(pose.rotation).norm() / kRadiansPerDegree,
        ToSeconds(rig.time_offset_ns)));
  } else if (!rig.cameras.empty()) {
    lines.push_back(
        "no camera-IMU transform: enough to build a map from poses");
  }
  if (calibration.has_imu_noise) {
    const ImuNoise& noise = rig.imu_noise;
    lines.push_back(absl::StrFormat(
        "IMU densities: gyroscope %.3g (walk %.3g), accelerometer %.3g (walk "
        "%.3g)%s",
        noise.gyro_density, noise.gyro_walk, noise.accel_density,
        noise.accel_walk, TopicSuffix(calibration.imu_topic)));
  }
}

void DescribeColmap(const ColmapFacts& facts, std::vector<std::string>& lines) {
  constexpr size_t kCamerasShown = 5;
  lines.push_back(absl::StrFormat(
      "%d camera%s, %d images, %d points, %d observations, mean reprojection "
      "error %.2f px",
      facts.cameras.size(), facts.cameras.size() == 1 ? "" : "s", facts.images,
      facts.points, facts.observations, facts.mean_error_px));
  for (size_t i = 0; i < facts.cameras.size() && i < kCamerasShown; ++i) {
    lines.push_back("camera: " + DescribeLens(facts.cameras[i]));
  }
}

CheckJson LensJson(const Camera& lens) {
  return {{"camera_model", KalibrName(lens.projection)},
          {"distortion_model", KalibrName(lens.distortion)},
          {"width", lens.width},
          {"height", lens.height},
          {"fx", lens.fx},
          {"fy", lens.fy},
          {"cx", lens.cx},
          {"cy", lens.cy},
          {"xi", lens.xi},
          {"alpha", lens.alpha},
          {"beta", lens.beta},
          {"coefficients", lens.coefficients}};
}

CheckJson CalibrationJson(const Calibration& calibration) {
  const Rig& rig = calibration.rig;
  CheckJson json = {{"cameras", CheckJson::array()},
                    {"has_extrinsics", calibration.has_extrinsics},
                    {"time_offset_ns", rig.time_offset_ns}};
  for (size_t i = 0; i < rig.cameras.size(); ++i) {
    CheckJson camera = LensJson(rig.cameras[i].model);
    const auto& [q, t] = rig.cameras[i].imu_from_cam;
    camera["imu_from_cam"] = {t.x(), t.y(), t.z(), q.x(), q.y(), q.z(), q.w()};
    camera["topic"] = calibration.camera_topics[i];
    json["cameras"].push_back(camera);
  }
  if (calibration.has_imu_noise) {
    json["imu"] = {{"gyroscope_noise_density", rig.imu_noise.gyro_density},
                   {"gyroscope_random_walk", rig.imu_noise.gyro_walk},
                   {"accelerometer_noise_density", rig.imu_noise.accel_density},
                   {"accelerometer_random_walk", rig.imu_noise.accel_walk},
                   {"topic", calibration.imu_topic}};
  }
  return json;
}

CheckJson StreamJson(const CheckedStream& stream) {
  CheckJson json = {
      {"name", stream.name}, {"type", stream.type}, {"count", stream.count}};
  if (stream.kind == SensorKind::kOther) return json;
  json["first_ns"] = stream.first_ns;
  json["last_ns"] = stream.last_ns;
  json["duration_s"] = stream.duration_s;
  json["rate_hz"] = stream.rate_hz;
  json["gaps"] = stream.gaps;
  json["longest_interval_s"] = stream.longest_interval_s;
  json["unordered"] = stream.unordered;
  json["unusable"] = stream.unusable;
  if (stream.width > 0) {
    json["width"] = stream.width;
    json["height"] = stream.height;
    json["pixel_format"] = stream.pixel_format;
  }
  return json;
}

CheckJson FindingJson(const Warning& warning) {
  return {{"code", warning.code}, {"message", warning.message}};
}

template <typename T>
CheckJson CheckJsonList(const std::vector<T>& items,
                        CheckJson (*each)(const T&)) {
  CheckJson list = CheckJson::array();
  for (const T& item : items) list.push_back(each(item));
  return list;
}

CheckJson CheckReportJson(const CheckReport& report) {
  CheckJson json = {{"path", report.path.string()},
                    {"kind", report.kind},
                    {"sound", report.problems.empty()},
                    {"problems", CheckJsonList(report.problems, FindingJson)},
                    {"notes", CheckJsonList(report.notes, FindingJson)},
                    {"untested", report.untested},
                    {"streams", CheckJsonList(report.streams, StreamJson)}};
  if (report.calibration)
    json["calibration"] = CalibrationJson(*report.calibration);
  if (report.motion_confirmed)
    json["motion_confirmed"] = *report.motion_confirmed;
  if (const auto& facts = report.colmap) {
    json["colmap"] = {{"cameras", CheckJsonList(facts->cameras, LensJson)},
                      {"images", facts->images},
                      {"points", facts->points},
                      {"observations", facts->observations},
                      {"mean_error_px", facts->mean_error_px}};
  }
  return json;
}

}  // namespace

std::string CheckReportText(const CheckReport& report) {
  std::vector<std::string> lines;
  for (const CheckedStream& stream : report.streams) {
    lines.push_back(DescribeStream(stream));
  }
  if (report.calibration) DescribeCalibration(*report.calibration, lines);
  if (report.colmap) DescribeColmap(*report.colmap, lines);
  if (report.problems.empty()) {
    if (report.motion_confirmed.value_or(false)) {
      lines.push_back("the camera and the IMU agree on the motion");
    }
    if (!report.untested.empty()) {
      lines.push_back("not tested: " + absl::StrJoin(report.untested, ", "));
    }
    if (!report.untested.empty() && report.motion_confirmed) {
      lines.push_back(
          "there is too little motion for that; wave the rig about for twenty "
          "seconds");
    }
  }
  for (const Warning& note : report.notes) {
    lines.push_back(absl::StrCat("note [", note.code, "]: ", note.message));
  }
  for (const Warning& problem : report.problems) {
    lines.push_back(
        absl::StrCat("PROBLEM [", problem.code, "]: ", problem.message));
  }
  if (report.problems.empty()) {
    lines.push_back(report.untested.empty()
                        ? "sound"
                        : "no fault found in what could be tested");
  }
  std::string text =
      Printable(report.path.string() + ": " + report.kind) + "\n";
  for (const std::string& line : lines) text += "  " + Printable(line) + "\n";
  return text;
}

std::string CheckReportsJson(const std::vector<CheckReport>& reports) {
  bool sound = true;
  for (const CheckReport& report : reports) sound &= report.problems.empty();
  const CheckJson json = {{"sound", sound},
                          {"checked", CheckJsonList(reports, CheckReportJson)}};
  return json.dump(2, ' ', false, CheckJson::error_handler_t::replace) + "\n";
}

}  // namespace pilotage
