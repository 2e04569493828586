// The messages that hold measurements: IMU samples, images and video.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "formats/internal/bag/bag_file.h"
#include "formats/internal/container.h"

namespace pilotage {

// `type` is as ROS 1 writes it. False for an encoding that cannot be read.
bool HasMessageType(const BagTopic& topic, const char* type);
SensorKind KindOfTopic(const BagTopic& topic);

struct ImuMessage {
  ImuSample sample;
  std::string frame;
  // False for a half that is all zeros, or whose covariance starts with -1.
  bool has_gyro = false;
  bool has_accel = false;
};

// Stamps are the header's. Empty if the message is damaged.
std::optional<ImuMessage> ParseImuMessage(const BagTopic& topic,
                                          std::string_view bytes);
std::optional<Shot> ParseImageMessage(const BagTopic& topic,
                                      std::string_view bytes);

enum class VideoCodec { kH264, kH265 };
const char* VideoCodecName(VideoCodec codec);

struct VideoPacket {
  int64_t time_ns = 0;
  VideoCodec codec = VideoCodec::kH264;
  std::string_view data;  // Into the message.
};

// A video packet as an image has a fault of code Unimplemented.
bool MayHoldVideo(const BagTopic& topic);
std::optional<VideoPacket> ParseVideoMessage(const BagTopic& topic,
                                             std::string_view bytes);

}  // namespace pilotage
