#include "formats/internal/bag/messages.h"

#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "formats/internal/bag/message_reader.h"
#include "formats/internal/input_file.h"

namespace pilotage {
namespace {

std::optional<VideoCodec> VideoCodecNamed(std::string_view format) {
  const std::string name = absl::AsciiStrToLower(std::string(format));
  if (absl::StrContains(name, "264")) return VideoCodec::kH264;
  if (absl::StrContains(name, "265") || absl::StrContains(name, "hevc")) {
    return VideoCodec::kH265;
  }
  return std::nullopt;
}

absl::StatusOr<EncodedImage> ReadRawImageMessage(MessageReader& reader) {
  EncodedImage image;
  image.height = reader.Read<int32_t>();
  image.width = reader.Read<int32_t>();
  image.layout.format = reader.Text();
  image.layout.big_endian = reader.Read<uint8_t>() != 0;
  image.layout.row_bytes = reader.Read<uint32_t>();
  image.bytes = reader.Bytes();
  if (absl::Status status = ValidateRawImage(image.bytes.size(), image.width,
                                             image.height, image.layout);
      !status.ok()) {
    return status;
  }
  return image;
}

// image_transport packs a Bayer mosaic as if it were grey, and says so only in
// the format: "bayer_rggb8; png compressed ".
absl::StatusOr<EncodedImage> ReadCompressedImageMessage(MessageReader& reader) {
  const std::string_view format = reader.Text();
  if (const std::optional<VideoCodec> codec = VideoCodecNamed(format)) {
    return absl::UnimplementedError(
        absl::StrCat("it is ", VideoCodecName(*codec),
                     " video; `pilotage unpack` converts it, with ffmpeg"));
  }
  const bool mosaic = format.starts_with("bayer_");
  absl::StatusOr<EncodedImage> image =
      IdentifyImage(std::string(reader.Bytes()));
  if (!mosaic || !image.ok()) return image;
  const absl::StatusOr<Image> grey = DecodeImage(*image);
  if (!grey.ok()) return grey.status();
  return EncodedImage{.width = grey->width,
                      .height = grey->height,
                      .layout = {.format = "bayer_rggb8"},
                      .bytes = {grey->pixels.begin(), grey->pixels.end()}};
}

}  // namespace

bool HasMessageType(const BagTopic& topic, const char* type) {
  return (topic.encoding == "ros1" || topic.encoding == "cdr") &&
         absl::StrReplaceAll(topic.type, {{"/msg/", "/"}}) == type;
}

SensorKind KindOfTopic(const BagTopic& topic) {
  if (HasMessageType(topic, "sensor_msgs/Imu")) return SensorKind::kImu;
  const bool images = HasMessageType(topic, "sensor_msgs/Image") ||
                      HasMessageType(topic, "sensor_msgs/CompressedImage");
  return images && !topic.name.ends_with("/compressedDepth")
             ? SensorKind::kImages
             : SensorKind::kOther;
}

const char* VideoCodecName(VideoCodec codec) {
  return codec == VideoCodec::kH264 ? "H.264" : "H.265";
}

bool MayHoldVideo(const BagTopic& topic) {
  return HasMessageType(topic, "sensor_msgs/CompressedImage") ||
         HasMessageType(topic, "foxglove_msgs/CompressedVideo") ||
         HasMessageType(topic, "ffmpeg_image_transport_msgs/FFMPEGPacket");
}

std::optional<VideoPacket> ParseVideoMessage(const BagTopic& topic,
                                             std::string_view bytes) {
  MessageReader reader(topic, bytes);
  VideoPacket packet;
  std::string_view format;
  if (topic.type.ends_with("CompressedVideo")) {
    packet.time_ns = reader.StampAndFrame();
    packet.data = reader.Bytes();
    format = reader.Text();
  } else if (topic.type.ends_with("FFMPEGPacket")) {
    packet.time_ns = reader.Header();
    reader.Read<int32_t>();  // The width and the height.
    reader.Read<int32_t>();
    format = reader.Text();
    reader.Read<uint64_t>();  // The encoder's time, its flags, and byte order.
    reader.Read<uint16_t>();
    packet.data = reader.Bytes();
  } else {
    packet.time_ns = reader.Header();
    format = reader.Text();
    packet.data = reader.Bytes();
  }
  const std::optional<VideoCodec> codec = VideoCodecNamed(format);
  if (!reader.ok() || !codec) return std::nullopt;
  packet.codec = *codec;
  return packet;
}

std::optional<ImuMessage> ParseImuMessage(const BagTopic& topic,
                                          std::string_view bytes) {
  MessageReader reader(topic, bytes);
  const auto read_half = [&reader](Eigen::Vector3d& reading) {
    reader.ReadAll(reading);
    const bool disowned = reader.Read<double>() == -1;
    reader.SkipDoubles(8);  // The rest of its covariance.
    return !disowned && !reading.isZero(0);
  };
  ImuMessage message = {.sample = {.time_ns = reader.Header()},
                        .frame = reader.frame()};
  reader.SkipDoubles(4 + 9);  // The orientation and its covariance.
  message.has_gyro = read_half(message.sample.gyro);
  message.has_accel = read_half(message.sample.accel);
  if (!reader.ok()) return std::nullopt;
  return message;
}

std::optional<Shot> ParseImageMessage(const BagTopic& topic,
                                      std::string_view bytes) {
  MessageReader reader(topic, bytes);
  Shot shot = {.time_ns = reader.Header()};
  absl::StatusOr<EncodedImage> image = topic.type.ends_with("CompressedImage")
                                           ? ReadCompressedImageMessage(reader)
                                           : ReadRawImageMessage(reader);
  if (!reader.ok()) return std::nullopt;
  if (image.ok()) {
    shot.image = *std::move(image);
  } else {
    shot.image_fault =
        absl::Status(image.status().code(),
                     absl::StrCat(Quoted(topic.name), " at ", shot.time_ns,
                                  ": ", image.status().message()));
  }
  return shot;
}

}  // namespace pilotage
