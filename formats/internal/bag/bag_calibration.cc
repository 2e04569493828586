#include "formats/internal/bag/bag_calibration.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "formats/internal/bag/messages.h"
#include "formats/internal/bag/rig_messages.h"
#include "formats/internal/calibration_lens.h"
#include "formats/internal/input_file.h"
#include "formats/internal/sensor_choice.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// The parts in depth cameras and phones: about twice their data sheets' noise.
constexpr ImuNoise kConsumerImuNoise = {.gyro_density = 5e-4,
                                        .gyro_walk = 5e-5,
                                        .accel_density = 4e-3,
                                        .accel_walk = 3e-3};
// A driver's transforms are mostly those of the drawing, not of the unit.
constexpr MountingSigma kDrawnMounting = {0.01, 1 * kRadiansPerDegree};

struct BagCamera {
  std::string topic;
  std::string info_topic;
  CameraInfo info;
  bool rectified = false;
};

bool HasWord(const std::string& topic, absl::string_view start) {
  const std::vector<absl::string_view> words =
      absl::StrSplit(topic, absl::ByAnyChar("/_"));
  return std::any_of(words.begin(), words.end(), [&](absl::string_view word) {
    return absl::StartsWith(word, start);
  });
}

// By ROS's convention, /a/image_raw and /a/image_rect go with /a/camera_info.
absl::StatusOr<std::vector<BagCamera>> DescribedCameras(TopicSource& bag) {
  std::vector<BagCamera> cameras;
  for (const SensorEntry& sensor : bag.sensors()) {
    if (sensor.kind != SensorKind::kImages) continue;
    const std::string image(absl::StripSuffix(sensor.name, "/compressed"));
    const size_t name_at = image.rfind('/') + 1;
    const auto topic =
        bag.topics().find(image.substr(0, name_at) + "camera_info");
    if (topic == bag.topics().end() ||
        !HasMessageType(topic->second, "sensor_msgs/CameraInfo")) {
      continue;
    }
    PILOTAGE_ASSIGN_OR_RETURN(const auto first,
                              bag.FirstMessages(topic->second, 1));
    if (first.empty()) continue;
    if (const auto info = ParseCameraInfo(topic->second, first[0])) {
      cameras.push_back({sensor.name, topic->first, *info,
                         HasWord(image.substr(name_at), "rect")});
    }
  }
  return cameras;
}

// A pair shares its rectified lens, and the second has the baseline.
bool IsStereoPair(const BagCamera& first, const BagCamera& second) {
  const CameraInfo &a = first.info, &b = second.info;
  return !a.has_baseline() && b.has_baseline() && a.p[0] == b.p[0] &&
         a.width == b.width && a.height == b.height;
}

// One topic for each camera, raw if there is the choice, and no depth images.
std::vector<BagCamera> DistinctCameras(std::vector<BagCamera> cameras) {
  std::erase_if(cameras, [](const BagCamera& camera) {
    const std::string& topic = camera.topic;
    return absl::StrContains(topic, "/depth/") ||
           absl::StrContains(topic, "_depth_") || HasWord(topic, "disparity");
  });
  std::stable_sort(cameras.begin(), cameras.end(), [](auto& a, auto& b) {
    return std::tie(a.info_topic, a.rectified) <
           std::tie(b.info_topic, b.rectified);
  });
  cameras.erase(std::unique(cameras.begin(), cameras.end(),
                            [](const BagCamera& a, const BagCamera& b) {
                              return a.info_topic == b.info_topic;
                            }),
                cameras.end());
  return cameras;
}

absl::StatusOr<std::vector<BagCamera>> ChooseCameras(
    const std::vector<BagCamera>& all, const CalibrationMerger& given) {
  std::vector<BagCamera> named;
  for (int i = 0; i < kMaxCameras && given.cameras().contains(i); ++i) {
    const std::string topic = given.cameras().at(i).topic.value_or("");
    const auto camera = std::find_if(all.begin(), all.end(), [&](auto& one) {
      return IsTopic(one.topic, topic) ||
             IsTopic(one.topic, topic + "/compressed");
    });
    if (camera == all.end()) break;
    named.push_back(*camera);
  }
  if (!named.empty()) return named;
  const std::vector<BagCamera> cameras = DistinctCameras(all);
  if (cameras.size() == 1) return cameras;
  std::vector<BagCamera> pairs;
  for (const BagCamera& first : cameras) {
    for (const BagCamera& second : cameras) {
      if (pairs.size() <= 2 && IsStereoPair(first, second)) {
        pairs.insert(pairs.end(), {first, second});
      }
    }
  }
  if (pairs.size() == 2) return pairs;
  return absl::InvalidArgumentError(absl::StrCat(
      "cannot tell which camera to use; give --calib a file that holds `cam0: "
      "{rostopic: TOPIC}`, with one of ",
      absl::StrJoin(all, ", ", [](std::string* out, const BagCamera& camera) {
        *out += camera.topic;
      })));
}

absl::StatusOr<TransformTree> ReadStaticTransforms(TopicSource& bag) {
  TransformTree tree;
  for (const auto& [name, topic] : bag.topics()) {
    if (!name.ends_with("tf_static") ||
        !HasMessageType(topic, "tf2_msgs/TFMessage")) {
      continue;
    }
    const auto messages = bag.OpenMessages(topic);
    for (size_t i = 0; i < TransformTree::kMaxLinks; ++i) {
      PILOTAGE_ASSIGN_OR_RETURN(const auto bytes, messages->Next());
      if (!bytes) break;
      tree.Add(topic, *bytes);
    }
  }
  return tree;
}

// Empty if the bag has no IMU.
absl::StatusOr<std::optional<std::string>> ImuFrame(
    TopicSource& bag, const CalibrationMerger& given) {
  ReaderFaults told_later;
  PILOTAGE_ASSIGN_OR_RETURN(
      const std::optional<SensorEntry> imu,
      ChooseImuTopic(bag, given.imu().topic.value_or(""), told_later));
  if (!imu) return std::nullopt;
  const BagTopic& topic =
      bag.topics().at(imu->halves.empty() ? imu->name : imu->halves[0]);
  PILOTAGE_ASSIGN_OR_RETURN(const auto first, bag.FirstMessages(topic, 1));
  if (first.empty()) return std::nullopt;
  return ParseImuMessage(topic, first[0]).value_or(ImuMessage()).frame;
}

// tf gives the frame of the raw image, which R turns into the rectified one's.
Pose OpticalFromCam(const BagCamera& camera) {
  if (!camera.rectified) return {};
  return {camera.info.Rectification().inverse()};
}

// Both cameras of a pair may name the first one's frame, so P comes before tf.
std::optional<Pose> SecondFromFirst(const BagCamera& first,
                                    const BagCamera& second,
                                    const TransformTree& tree) {
  const auto rectified_from_optical = [](const CameraInfo& info) {
    return RectifiedFromCam(info.Rectification(), info.p);
  };
  std::optional<Pose> between;
  if (IsStereoPair(first, second)) {
    between = rectified_from_optical(second.info).Inverse() *
              rectified_from_optical(first.info);
  } else if (first.info.frame != second.info.frame) {
    between = tree.Find(second.info.frame, first.info.frame);
  }
  if (!between) return std::nullopt;
  return OpticalFromCam(second).Inverse() * *between * OpticalFromCam(first);
}

absl::Status AddImu(TopicSource& bag, const BagCamera& first,
                    const TransformTree& tree, const CalibrationMerger& given,
                    CalibrationFile& file) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto frame, ImuFrame(bag, given));
  if (!frame) return absl::OkStatus();
  if (!given.imu().noise) {
    file.imu = {.noise = kConsumerImuNoise};
    file.warnings.push_back(
        {"imu_noise_assumed",
         "a bag does not give the IMU's noise, so that of a consumer MEMS unit "
         "is assumed; give Kalibr's IMU file with --calib"});
  }
  if (given.cameras().contains(0) && given.cameras().at(0).has_extrinsics()) {
    return absl::OkStatus();
  }
  const std::optional<Pose> imu_from_optical =
      tree.Find(*frame, first.info.frame);
  if (!imu_from_optical) {
    file.warnings.push_back(
        {"transform_missing",
         absl::StrCat("/tf_static does not join the IMU's frame ",
                      Quoted(*frame), " to the camera's ",
                      Quoted(first.info.frame),
                      "; record it, or give cam0's T_cam_imu with --calib")});
    return absl::OkStatus();
  }
  file.chain[0].imu_from_cam = *imu_from_optical * OpticalFromCam(first);
  for (auto& [index, camera] : file.chain) {
    camera.mounting_sigma = kDrawnMounting;
  }
  return absl::OkStatus();
}

absl::Status Describe(TopicSource& bag, const std::vector<BagCamera>& all,
                      const CalibrationMerger& given, CalibrationFile& file) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto cameras, ChooseCameras(all, given));
  PILOTAGE_ASSIGN_OR_RETURN(const auto tree, ReadStaticTransforms(bag));
  for (int i = 0; i < std::ssize(cameras); ++i) {
    const BagCamera& camera = cameras[i];
    const absl::StatusOr<Camera> lens = camera.info.Lens(camera.rectified);
    if (!lens.ok()) {
      return absl::InvalidArgumentError(
          absl::StrCat(Quoted(camera.info_topic), ": ", lens.status().message(),
                       "; give a calibration with --calib"));
    }
    file.chain[i] = {.path = file.path, .lens = *lens, .topic = camera.topic};
    if (i > 0) {
      file.chain[i].cam_from_previous =
          SecondFromFirst(cameras[0], camera, tree);
    }
  }
  return AddImu(bag, cameras[0], tree, given, file);
}

}  // namespace

absl::StatusOr<std::optional<CalibrationFile>> ReadBagCalibration(
    TopicSource& bag, const std::filesystem::path& path,
    const CalibrationMerger& given) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto cameras, DescribedCameras(bag));
  if (cameras.empty()) return std::nullopt;
  CalibrationFile file = {.path = path};
  const absl::Status status = Describe(bag, cameras, given, file);
  if (!status.ok()) return FileError(path, status.message());
  return file;
}

}  // namespace pilotage
