// One step of hierarchical k-means on descriptors.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "mapsearch/internal/place_index.h"

namespace pilotage {

struct DescriptorClusters {
  std::vector<uint8_t> centres;  // One after another.
  std::vector<size_t> sizes;     // None is empty.
};

// Makes at most `count` clusters, and sorts `features` by them, stably. Each
// feature is in the cluster of its nearest centre.
DescriptorClusters ClusterDescriptors(std::span<IndexedFeature> features,
                                      int count);

}  // namespace pilotage
