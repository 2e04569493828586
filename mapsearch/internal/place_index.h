// Finds the keyframes that look like an image, in a time that barely grows with
// the map.
//
// A vocabulary tree is trained on the map's own descriptors and split until
// each leaf holds few, so its lists stay short however large the map. Each
// entry also has a 64-bit signature of where its descriptor lies in the leaf,
// and a vote counts as much as the signatures agree.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "mapsearch/internal/map_parts.h"
#include "mapsearch/map_search.h"
#include "sensors/frame.h"

namespace pilotage {

struct IndexedFeature {
  const uint8_t* descriptor = nullptr;
  uint32_t keyframe = 0;
};

struct PlaceScore {
  uint32_t keyframe = 0;
  float score = 0;
};

class PlaceIndex {
 public:
  static PlaceIndex Train(std::vector<IndexedFeature> features);

  // At most `count` keyframes, best first.
  std::vector<PlaceScore> Rank(const Features& query, int count,
                               const KeyframeFilter& usable) const;

  uint32_t words() const { return words_.size(); }
  uint32_t postings() const { return keyframes_.size(); }
  std::string EncodeWords(uint32_t index) const;
  std::string EncodePostings(uint32_t index) const;

  // These check and append records, which must come in order.
  void Reserve(const MapHeader& header);
  absl::Status AddWords(std::string_view bytes, uint32_t index,
                        const MapHeader& header);
  absl::Status AddPostings(std::string_view bytes, uint32_t index,
                           const MapHeader& header);

 private:
  struct Word {
    uint32_t first_child = 0;
    uint32_t children = 0;
    uint32_t first_posting = 0;
    uint32_t postings = 0;  // Only a leaf has any.
  };
  // A word and its distance, or a keyframe and that of its signature.
  struct Near {
    int distance = 0;
    uint32_t id = 0;
    auto operator<=>(const Near&) const = default;
  };

  const uint8_t* Centre(uint32_t word) const;
  void FindLeaves(const uint8_t* descriptor, std::vector<Near>& probes) const;
  void CollectVotes(const uint8_t* descriptor, uint32_t word,
                    const KeyframeFilter& usable,
                    std::vector<Near>& votes) const;

  std::vector<Word> words_;  // Breadth first, from the root.
  std::vector<uint8_t> centres_;
  std::vector<uint32_t> keyframes_;  // These two hold the postings.
  std::vector<uint64_t> signatures_;
};

}  // namespace pilotage
