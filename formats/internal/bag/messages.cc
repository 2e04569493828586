#include "formats/internal/bag/messages.h"

#include <algorithm>
#include <array>
#include <bit>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "formats/internal/byte_reader.h"
#include "formats/internal/input_file.h"

namespace pilotage {
namespace {

bool HasMessageType(const BagTopic& topic, const char* name) {
  return absl::StrReplaceAll(topic.type, {{"/msg/", "/"}}) ==
         absl::StrCat("sensor_msgs/", name);
}

// CDR starts with four bytes that give its version and byte order, and aligns
// each number to its size, counted from after them. ROS 1 aligns nothing.
class MessageReader {
 public:
  MessageReader(const BagTopic& topic, std::string_view bytes)
      : cdr_(topic.encoding == "cdr"), bytes_(bytes) {
    if (!cdr_) return;
    const std::string_view head = bytes_.Take(4);
    const int version = head.empty() || head[0] != 0 ? -1 : head[1] & ~1;
    known_ = version == 0 || version == 6;
    big_endian_ = known_ && (head[1] & 1) == 0;
    max_alignment_ = version == 0 ? 8 : 4;
  }

  bool ok() const { return known_ && bytes_.ok(); }

  template <typename T>
  T Read() {
    const size_t alignment = std::min(sizeof(T), max_alignment_);
    bytes_.Take((4 - bytes_.position()) % alignment);
    auto value = std::bit_cast<std::array<char, sizeof(T)>>(bytes_.Read<T>());
    if (big_endian_) std::reverse(value.begin(), value.end());
    return std::bit_cast<T>(value);
  }

  std::string_view Bytes() { return bytes_.Take(Read<uint32_t>()); }

  std::string_view Text() {
    const std::string_view text = Bytes();
    return text.substr(0, text.find('\0'));
  }

  // Reads a std_msgs/Header, and returns its stamp.
  int64_t Header() {
    if (!cdr_) Read<uint32_t>();  // The sequence number.
    const auto seconds = Read<uint32_t>();
    const int64_t nanoseconds = Read<uint32_t>();
    Text();  // The frame's name.
    return (cdr_ ? int64_t{static_cast<int32_t>(seconds)} : int64_t{seconds}) *
               1'000'000'000 +
           nanoseconds;
  }

  void SkipDoubles(int count) {
    for (int i = 0; i < count; ++i) Read<double>();
  }

 private:
  bool cdr_;
  ByteReader bytes_;
  bool known_ = true;
  bool big_endian_ = false;
  size_t max_alignment_ = 1;
};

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
  const bool mosaic = reader.Text().starts_with("bayer_");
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

SensorKind KindOfTopic(const BagTopic& topic) {
  if (topic.encoding != "ros1" && topic.encoding != "cdr") {
    return SensorKind::kOther;
  }
  if (HasMessageType(topic, "Imu")) return SensorKind::kImu;
  const bool images = HasMessageType(topic, "Image") ||
                      HasMessageType(topic, "CompressedImage");
  return images && !topic.name.ends_with("/compressedDepth")
             ? SensorKind::kImages
             : SensorKind::kOther;
}

std::optional<ImuSample> ParseImuMessage(const BagTopic& topic,
                                         std::string_view bytes) {
  MessageReader reader(topic, bytes);
  ImuSample sample = {.time_ns = reader.Header()};
  reader.SkipDoubles(4 + 9);  // The orientation and its covariance.
  for (double& value : sample.gyro) value = reader.Read<double>();
  reader.SkipDoubles(9);
  for (double& value : sample.accel) value = reader.Read<double>();
  reader.SkipDoubles(9);
  if (!reader.ok()) return std::nullopt;
  return sample;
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
    shot.image_fault = absl::InvalidArgumentError(
        absl::StrCat(Quoted(topic.name), " at ", shot.time_ns, ": ",
                     image.status().message()));
  }
  return shot;
}

}  // namespace pilotage
