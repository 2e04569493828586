#include "formats/video.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "formats/files.h"
#include "formats/internal/bag/bag.h"
#include "formats/internal/bag/messages.h"
#include "formats/internal/euroc.h"
#include "formats/internal/input_file.h"
#include "formats/internal/sensor_choice.h"
#include "formats/internal/video_refusal.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Absolute, so that ffmpeg takes it for neither a flag nor a protocol.
std::string ShellPath(const std::filesystem::path& path) {
  std::error_code ignored;
  return absl::StrCat(
      "'",
      absl::StrReplaceAll(std::filesystem::absolute(path, ignored).string(),
                          {{"'", "'\\''"}}),
      "'");
}

bool StartsLikeVideo(std::string_view start) {
  const std::string_view type = start.substr(std::min<size_t>(4, start.size()));
  return type.starts_with("ftyp") ||               // MP4 and MOV.
         start.starts_with("\x1a\x45\xdf\xa3") ||  // Matroska and WebM.
         (start.starts_with("RIFF") && start.ends_with("AVI ")) ||
         start.starts_with(std::string_view("\0\0\0\1", 4));  // A bare stream.
}

struct VideoTopic {
  const BagTopic* topic;
  VideoCodec codec;
};

absl::StatusOr<std::vector<VideoTopic>> VideoTopics(TopicSource& bag) {
  std::vector<VideoTopic> found;
  for (const auto& [name, topic] : bag.topics()) {
    if (!MayHoldVideo(topic)) continue;
    PILOTAGE_ASSIGN_OR_RETURN(const auto first, bag.FirstMessages(topic, 1));
    if (first.empty()) continue;
    if (const auto packet = ParseVideoMessage(topic, first[0])) {
      found.push_back({&topic, packet->codec});
    }
  }
  return found;
}

// Whether it holds a sequence parameter set, before which a decoder gives
// nothing.
bool StartsSequence(const VideoPacket& packet) {
  constexpr std::string_view kStartCode("\0\0\1", 3);
  const std::string_view data = packet.data;
  for (size_t at = data.find(kStartCode);
       at != std::string_view::npos && at + 3 < data.size();
       at = data.find(kStartCode, at + 3)) {
    const int head = static_cast<uint8_t>(data[at + 3]);
    if (packet.codec == VideoCodec::kH264 ? (head & 31) == 7
                                          : head >> 1 == 33) {
      return true;
    }
  }
  return false;
}

absl::StatusOr<std::string> UnpackCamera(TopicSource& bag,
                                         const VideoTopic& video,
                                         const std::filesystem::path& folder) {
  const char* format = video.codec == VideoCodec::kH264 ? "h264" : "hevc";
  const std::string name = absl::StrCat("video.", format);
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile stream,
                            AtomicFile::Create(folder / name));
  std::vector<int64_t> stamps;
  for (const auto messages = bag.OpenMessages(*video.topic);;) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto bytes, messages->Next());
    if (!bytes) break;
    const auto packet = ParseVideoMessage(*video.topic, *bytes);
    if (!packet || (stamps.empty() && !StartsSequence(*packet))) continue;
    stream.Append(packet->data);
    // Some encoders send the parameter sets apart, under their frame's stamp.
    if (stamps.empty() || stamps.back() != packet->time_ns) {
      stamps.push_back(packet->time_ns);
    }
  }
  if (stamps.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(
        Quoted(video.topic->name),
        " holds no key frame; start recording before the encoder starts"));
  }
  // Packets are in the order of decoding, and images in that of their stamps.
  std::sort(stamps.begin(), stamps.end());
  std::string table = "#timestamp [ns],filename\n";
  for (size_t i = 0; i < stamps.size(); ++i) {
    absl::StrAppend(&table, stamps[i], ",", i + 1, ".png\n");
  }
  PILOTAGE_RETURN_IF_ERROR(stream.Commit());
  PILOTAGE_RETURN_IF_ERROR(WriteFile(folder / "data.csv", table));
  return absl::StrCat("(cd ", ShellPath(folder),
                      " && mkdir -p data && ffmpeg -v error -f ", format,
                      " -i ", name, " -vsync 0 -pix_fmt gray data/%d.png)");
}

absl::Status UnpackImu(TopicSource& bag, const SensorEntry& sensor,
                       const std::filesystem::path& folder) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto samples, bag.OpenImu(sensor));
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile table,
                            AtomicFile::Create(folder / "data.csv"));
  table.Append(kEurocImuHeader);
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto sample, samples->Next());
    if (!sample) return table.Commit();
    table.Append(EurocImuRow(*sample));
  }
}

}  // namespace

absl::Status RefuseVideoFile(const std::filesystem::path& path) {
  if (!IsFile(path)) return absl::OkStatus();
  const auto file = InputFile::Open(path);
  if (!file.ok() || !StartsLikeVideo((*file)->ReadAt(0, 12).value_or(""))) {
    return absl::OkStatus();
  }
  return FileError(
      path,
      absl::StrCat(
          "is a video file (H.264 or the like), which is not read. Make a "
          "EuRoC "
          "folder of it with `mkdir -p frames/cam0/data && cd frames/cam0 && "
          "ffmpeg -v error -i ",
          ShellPath(path),
          " -vsync 0 -enc_time_base 1:1000 -frame_pts 1 -pix_fmt gray "
          "data/%d.png && (echo time_ms,filename; ls data | sort -n | sed "
          "'s/\\(.*\\).png/\\1,&/') > data.csv`, add frames/imu0/data.csv, and "
          "set timeshift_cam_imu to the IMU's time of the first frame"));
}

absl::Status RefuseVideoBag(RecordingSource& source,
                            const std::filesystem::path& path) {
  if (source.bag() == nullptr) return absl::OkStatus();
  PILOTAGE_ASSIGN_OR_RETURN(const auto videos, VideoTopics(*source.bag()));
  if (videos.empty()) return absl::OkStatus();
  return FileError(
      path, absl::StrCat(Quoted(videos[0].topic->name), " holds ",
                         VideoCodecName(videos[0].codec),
                         " video, which is not read. Make a EuRoC folder of it "
                         "with ffmpeg: `pilotage unpack ",
                         ShellPath(path), " --out frames | sh`"));
}

absl::StatusOr<std::string> UnpackVideoBag(const std::filesystem::path& bag,
                                           const std::filesystem::path& folder,
                                           const std::string& imu_topic) {
  ReaderFaults faults;
  PILOTAGE_ASSIGN_OR_RETURN(const auto source,
                            OpenRecordingSource(bag, faults));
  if (source->bag() == nullptr) return FileError(bag, "is not a bag");
  PILOTAGE_ASSIGN_OR_RETURN(const auto videos, VideoTopics(*source->bag()));
  if (videos.empty()) {
    return FileError(bag, "has no topic of H.264 or H.265; use it as it is");
  }
  if (std::ssize(videos) > kMaxCameras) {
    return FileError(bag, "has over two video topics; filter it down to two");
  }
  if (IsEurocFolder(folder)) {
    return FileError(folder, "holds a recording already; name a new folder");
  }
  const auto imu = ChooseImuTopic(*source, imu_topic, faults);
  if (!imu.ok()) {
    return FileError(bag, "has several IMU topics; name one with --imu");
  }
  std::vector<std::string> commands;
  for (const VideoTopic& video : videos) {
    const std::string name = absl::StrCat("cam", commands.size());
    PILOTAGE_ASSIGN_OR_RETURN(
        commands.emplace_back(),
        UnpackCamera(*source->bag(), video, folder / name));
  }
  if (*imu) {
    PILOTAGE_RETURN_IF_ERROR(UnpackImu(*source->bag(), **imu, folder / "imu0"));
  }
  return absl::StrJoin(commands, " && ");
}

}  // namespace pilotage
