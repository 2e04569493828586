#include "formats/internal/sensor_choice.h"

#include <algorithm>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "formats/internal/input_file.h"

namespace pilotage {
namespace {

using SensorList = std::vector<SensorEntry>;

SensorList SensorsOfKind(const RecordingSource& container, SensorKind kind) {
  SensorList sensors = container.sensors();
  std::erase_if(sensors, [&](const SensorEntry& s) { return s.kind != kind; });
  return sensors;
}

std::string TopicList(const SensorList& sensors) {
  if (sensors.empty()) return "none";
  return absl::StrJoin(
      sensors, ", ", [](std::string* out, const SensorEntry& s) {
        absl::StrAppend(out, s.name, " (", s.messages, " messages)");
      });
}

// A calibration names the raw topic, even if the compressed one was recorded.
std::optional<SensorEntry> SensorNamed(const SensorList& sensors,
                                       const std::string& name) {
  for (const std::string& wanted : {name, name + "/compressed"}) {
    for (const SensorEntry& sensor : sensors) {
      if (IsTopic(sensor.name, wanted) ||
          std::any_of(
              sensor.halves.begin(), sensor.halves.end(),
              [&](const auto& half) { return IsTopic(half, wanted); })) {
        return sensor;
      }
    }
  }
  return std::nullopt;
}

absl::Status TopicError(const char* sensor, const std::string& named,
                        const char* kind, const SensorList& candidates) {
  return absl::InvalidArgumentError(absl::StrCat(
      named.empty()
          ? absl::StrCat("the calibration names no topic for ", sensor)
          : absl::StrCat("there is no topic ", Quoted(named), " for ", sensor),
      "; set its rostopic in the calibration. ", kind,
      " topics in the bag: ", TopicList(candidates)));
}

absl::StatusOr<std::optional<SensorEntry>> ChooseTopic(
    const char* sensor, const std::string& named, const char* kind,
    const SensorList& candidates, ReaderFaults& faults) {
  if (auto found = SensorNamed(candidates, named)) return found;
  if (candidates.empty()) return std::nullopt;
  // One camera, recorded both raw and compressed, is still one choice.
  const bool twins = candidates.size() == 2 &&
                     candidates[1].name == candidates[0].name + "/compressed";
  if (candidates.size() > 1 && !twins) {
    return TopicError(sensor, named, kind, candidates);
  }
  if (!named.empty()) {
    faults.Note("topic_replaced",
                absl::StrCat("the bag has no topic ", Quoted(named), " for ",
                             sensor, "; its only ", kind, " topic, ",
                             candidates[0].name, ", is used"));
  }
  return candidates[0];
}

absl::StatusOr<SensorChoice> ChooseTopics(const RecordingSource& container,
                                          const Calibration& calibration,
                                          ReaderFaults& faults) {
  const std::vector<std::string>& named = calibration.camera_topics;
  SensorList images = SensorsOfKind(container, SensorKind::kImages);
  const auto second =
      named.size() > 1 ? SensorNamed(images, named[1]) : std::nullopt;
  if (second && (!SensorNamed(images, named[0]) && images.size() == 1)) {
    return TopicError("cam0", named[0], "Image", images);
  }
  if (second) {
    std::erase_if(images,
                  [&](const auto& s) { return s.name == second->name; });
  }
  const auto first = ChooseTopic("cam0", named[0], "Image", images, faults);
  if (!first.ok()) return first.status();
  if (!*first) {
    return absl::InvalidArgumentError(
        absl::StrCat("the bag has no image topic for cam0. Its topics: ",
                     TopicList(container.sensors())));
  }
  SensorChoice choice = {.cameras = {**first}};
  if (second) choice.cameras.push_back(*second);
  const auto imu = ChooseImuTopic(container, calibration.imu_topic, faults);
  if (!imu.ok()) return imu.status();
  choice.imu = *imu;
  if (named.size() > 1 && !second && images.size() > 1) {
    faults.Note("second_camera_unused",
                TopicError("cam1", named[1], "Image", images).message());
  }
  return choice;
}

}  // namespace

bool IsTopic(const std::string& topic, const std::string& named) {
  return absl::StripPrefix(topic, "/") == absl::StripPrefix(named, "/");
}

absl::StatusOr<std::optional<SensorEntry>> ChooseImuTopic(
    const RecordingSource& bag, const std::string& named,
    ReaderFaults& faults) {
  return ChooseTopic("imu0", named, "IMU", SensorsOfKind(bag, SensorKind::kImu),
                     faults);
}

absl::StatusOr<SensorChoice> ChooseSensors(RecordingSource& container,
                                           const Calibration& calibration,
                                           ReaderFaults& faults) {
  if (container.bag()) return ChooseTopics(container, calibration, faults);
  SensorChoice choice = {.imu = SensorNamed(container.sensors(), "imu0")};
  const auto first = SensorNamed(container.sensors(), "cam0");
  if (!first) return absl::InvalidArgumentError("there is no folder cam0");
  choice.cameras.push_back(*first);
  const auto second = SensorNamed(container.sensors(), "cam1");
  if (second && calibration.rig.cameras.size() > 1) {
    if (second->kind != first->kind) {
      return absl::InvalidArgumentError(
          "one camera has a tracks.csv and the other has none; give both "
          "tracks, or both images");
    }
    choice.cameras.push_back(*second);
  } else if (second) {
    faults.Note("second_camera_unused",
                "the calibration does not describe cam1, so it is not used");
  }
  return choice;
}

}  // namespace pilotage
