#include "mapsearch/internal/clustering.h"

#include <algorithm>
#include <array>
#include <random>

#include "vision/descriptor.h"

namespace pilotage {
namespace {

// More of either hardly changes which leaf two views of a point share.
constexpr size_t kSamplesPerCluster = 64;
constexpr int kClusterIterations = 4;

class DescriptorSum {
 public:
  void Add(const uint8_t* descriptor) {
    std::array<uint8_t, kDescriptorBytes> copy;  // Cannot alias, so vectorizes.
    std::copy_n(descriptor, kDescriptorBytes, copy.begin());
    for (int i = 0; i < kDescriptorBytes; ++i) sums_[i] += copy[i];
    ++count_;
  }

  // Leaves `mean` alone if nothing was added.
  void WriteMean(uint8_t* mean) const {
    if (count_ == 0) return;
    for (int i = 0; i < kDescriptorBytes; ++i) {
      mean[i] = (sums_[i] + count_ / 2) / count_;
    }
  }

 private:
  std::array<uint32_t, kDescriptorBytes> sums_ = {};
  uint32_t count_ = 0;
};

std::vector<uint8_t> FitCentres(std::span<const IndexedFeature> features,
                                int count) {
  std::minstd_rand random(features.size());
  std::vector<uint8_t> sample;
  const size_t samples = std::min(features.size(), kSamplesPerCluster * count);
  for (size_t i = 0; i < samples; ++i) {
    const uint8_t* descriptor = features[random() % features.size()].descriptor;
    sample.insert(sample.end(), descriptor, descriptor + kDescriptorBytes);
  }
  std::vector<uint8_t> centres(sample.begin(),
                               sample.begin() + count * kDescriptorBytes);
  for (int iteration = 0; iteration < kClusterIterations; ++iteration) {
    std::vector<DescriptorSum> sums(count);
    for (size_t at = 0; at < sample.size(); at += kDescriptorBytes) {
      sums[FindNearest(&sample[at], centres).index].Add(&sample[at]);
    }
    for (int i = 0; i < count; ++i) {
      sums[i].WriteMean(&centres[i * kDescriptorBytes]);
    }
  }
  return centres;
}

}  // namespace

DescriptorClusters ClusterDescriptors(std::span<IndexedFeature> features,
                                      int count) {
  constexpr size_t kPrefetchAhead = 8;
  const std::vector<uint8_t> centres = FitCentres(features, count);
  std::vector<std::vector<IndexedFeature>> members(count);
  for (size_t i = 0; i < features.size(); ++i) {
    if (i + kPrefetchAhead < features.size()) {
      const uint8_t* next = features[i + kPrefetchAhead].descriptor;
      __builtin_prefetch(next);
      __builtin_prefetch(next + kDescriptorBytes - 1);
    }
    members[FindNearest(features[i].descriptor, centres).index].push_back(
        features[i]);
  }
  DescriptorClusters clusters;
  auto sorted = features.begin();
  for (int i = 0; i < count; ++i) {
    if (members[i].empty()) continue;
    sorted = std::copy(members[i].begin(), members[i].end(), sorted);
    const uint8_t* centre = &centres[i * kDescriptorBytes];
    clusters.centres.insert(clusters.centres.end(), centre,
                            centre + kDescriptorBytes);
    clusters.sizes.push_back(members[i].size());
  }
  return clusters;
}

}  // namespace pilotage
