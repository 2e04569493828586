// The descriptor that maps and queries share, and the search among many.
//
// A descriptor is a vector of kDescriptorBytes unsigned bytes. All distances
// are squared Euclidean ones, so the mean of descriptors is a fair centre.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>

#include "absl/status/status.h"
#include "sensors/frame.h"

namespace pilotage {

inline constexpr char kDescriptorName[] = "gradient/1";
inline constexpr int kDescriptorBytes = 64;

// Two views of one point are seldom farther apart than this, and unrelated
// points seldom nearer.
int MaxMatchDistance();

// Whether the descriptor is ours, the sizes agree and the numbers are finite.
// Features without keypoints are valid. All that follows needs valid features.
absl::Status ValidateFeatures(const Features& features);

inline const uint8_t* DescriptorAt(const Features& features, size_t index) {
  return features.descriptors.data() + index * kDescriptorBytes;
}

int DescriptorDistance(const uint8_t* first, const uint8_t* second);

// `others` holds one descriptor after another, one for each of `distances`.
void DescriptorDistances(const uint8_t* descriptor,
                         std::span<const uint8_t> others,
                         std::span<int> distances);

struct NearestDescriptors {
  int index = -1;  // Of the nearest, the first among equals; -1 without any.
  int distance = std::numeric_limits<int>::max();
  int second_index = -1;
  int second_distance = std::numeric_limits<int>::max();
};

// A few nanoseconds for each of `others`.
NearestDescriptors FindNearest(const uint8_t* descriptor,
                               std::span<const uint8_t> others);

}  // namespace pilotage
