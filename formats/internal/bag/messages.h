// sensor_msgs' Imu, Image and CompressedImage, in ROS 1's serialization or CDR.
#pragma once

#include <optional>
#include <string_view>

#include "formats/internal/bag/bag_file.h"
#include "formats/internal/container.h"

namespace pilotage {

SensorKind KindOfTopic(const BagTopic& topic);

// Stamps are the header's. Empty if the message is damaged.
std::optional<ImuSample> ParseImuMessage(const BagTopic& topic,
                                         std::string_view bytes);
std::optional<Shot> ParseImageMessage(const BagTopic& topic,
                                      std::string_view bytes);

}  // namespace pilotage
