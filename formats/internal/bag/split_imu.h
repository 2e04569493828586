// An IMU whose gyroscope and accelerometer were recorded on two topics.
#pragma once

#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/internal/bag/bag.h"

namespace pilotage {

// Adds a sensor for each such pair, and makes its halves of kind kOther.
absl::Status PairImuHalves(TopicSource& bag, std::vector<SensorEntry>& sensors);

// Samples at the gyroscope's stamps, with the accelerometer interpolated. Where
// that has a gap, so does the result.
std::unique_ptr<ImuStream> UniteImuHalves(std::unique_ptr<ImuStream> gyro,
                                          std::unique_ptr<ImuStream> accel);

}  // namespace pilotage
