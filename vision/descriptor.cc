#include "vision/descriptor.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "vision/internal/describer.h"
#include "vision/internal/distance_kernels.h"

namespace pilotage {

static_assert(kComparedBytes == kDescriptorBytes);

int MaxMatchDistance() {
  // Unrelated descriptors are at about 2 times the squared length.
  return static_cast<int>(0.55f * kDescriptorLength * kDescriptorLength);
}

absl::Status ValidateFeatures(const Features& features) {
  if (features.keypoints.empty() && features.descriptors.empty()) {
    return absl::OkStatus();
  }
  if (features.descriptor != kDescriptorName ||
      features.descriptor_bytes != kDescriptorBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("features have the descriptor \"",
                     absl::CHexEscape(features.descriptor.substr(0, 40)),
                     "\" of ", features.descriptor_bytes, " bytes; need \"",
                     kDescriptorName, "\" of ", kDescriptorBytes));
  }
  if (features.descriptors.size() !=
      features.keypoints.size() * kDescriptorBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("features have ", features.descriptors.size(),
                     " descriptor bytes for ", features.keypoints.size(),
                     " keypoints; need ", kDescriptorBytes, " for each"));
  }
  constexpr float kMaxKeypointValue = 1e6;
  for (size_t i = 0; i < features.keypoints.size(); ++i) {
    const Keypoint& keypoint = features.keypoints[i];
    const float total = std::abs(keypoint.x) + std::abs(keypoint.y) +
                        keypoint.scale + std::abs(keypoint.angle_rad);
    if (!(total < kMaxKeypointValue && keypoint.scale > 0)) {
      return absl::InvalidArgumentError(absl::StrCat(
          "keypoint ", i, " is at (", keypoint.x, ", ", keypoint.y,
          ") with scale ", keypoint.scale, " and angle ", keypoint.angle_rad,
          "; need finite values below a million, and a scale above 0"));
    }
  }
  return absl::OkStatus();
}

int DescriptorDistance(const uint8_t* first, const uint8_t* second) {
  int distance = 0;
  SquaredDistances(first, second, 1, &distance);
  return distance;
}

void DescriptorDistances(const uint8_t* descriptor,
                         std::span<const uint8_t> others,
                         std::span<int> distances) {
  SquaredDistances(descriptor, others.data(),
                   std::min(distances.size(), others.size() / kDescriptorBytes),
                   distances.data());
}

NearestDescriptors FindNearest(const uint8_t* descriptor,
                               std::span<const uint8_t> others) {
  NearestDescriptors nearest;
  std::array<int, 256> distances;
  const size_t count = others.size() / kDescriptorBytes;
  for (size_t begin = 0; begin < count; begin += distances.size()) {
    const size_t batch = std::min(distances.size(), count - begin);
    SquaredDistances(descriptor, others.data() + begin * kDescriptorBytes,
                     batch, distances.data());
    for (size_t i = 0; i < batch; ++i) {
      if (distances[i] >= nearest.second_distance) continue;
      nearest.second_index = static_cast<int>(begin + i);
      nearest.second_distance = distances[i];
      if (distances[i] < nearest.distance) {
        std::swap(nearest.index, nearest.second_index);
        std::swap(nearest.distance, nearest.second_distance);
      }
    }
  }
  return nearest;
}

}  // namespace pilotage
