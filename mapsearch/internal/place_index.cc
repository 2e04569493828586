#include "mapsearch/internal/place_index.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "mapsearch/internal/clustering.h"
#include "pilotage/stored/stored.pb.h"
#include "proto/parse.h"
#include "sensors/status_macros.h"
#include "vision/descriptor.h"

namespace pilotage {
namespace {

static_assert(kDescriptorBytes == 64, "a signature has a bit for each byte");

constexpr size_t kMaxBranches = 16;
constexpr size_t kMaxLeafPostings = 192;
// Only descriptors that cannot be told apart go deeper, or make a leaf longer.
constexpr int kMaxTreeDepth = 16;
constexpr uint32_t kMaxScannedPostings = 2048;
// Noise often carries a descriptor across a boundary, so several leaves vote.
constexpr size_t kProbedLeaves = 4;
// Unrelated signatures differ in 32 bits, give or take 5.
constexpr int kMaxSignatureBits = 22;
constexpr float kSignatureSigmaBits = 14;

// A feature votes for this many keyframes at most, the most alike.
constexpr size_t kMaxVotes = 12;

uint64_t Signature(const uint8_t* descriptor, const uint8_t* centre) {
  static_assert(std::endian::native == std::endian::little);
  std::array<uint8_t, kDescriptorBytes> above;
  for (int i = 0; i < kDescriptorBytes; ++i) {
    above[i] = descriptor[i] > centre[i] ? 1 : 0;
  }
  uint64_t signature = 0;
  int shift = 0;
  for (const uint64_t eight : std::bit_cast<std::array<uint64_t, 8>>(above)) {
    // The product gathers each byte's lowest bit in the top byte.
    signature |= (eight * 0x0102040810204080 >> 56) << shift;
    shift += 8;
  }
  return signature;
}

// std::popcount is a library call on the x86-64 baseline.
int CountBits(uint64_t bits) {
  bits -= (bits >> 1) & 0x5555555555555555;
  bits = (bits & 0x3333333333333333) + ((bits >> 2) & 0x3333333333333333);
  bits = (bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f;
  return static_cast<int>((bits * 0x0101010101010101) >> 56);
}

// Keeps `best` sorted, and no longer than `count`.
template <typename Entry>
void KeepBest(const Entry& entry, size_t count, std::vector<Entry>& best) {
  if (best.size() == count) {
    if (best.back() < entry) return;
    best.pop_back();
  }
  best.insert(std::upper_bound(best.begin(), best.end(), entry), entry);
}

float VoteWeight(int bits) {
  const float sigmas = static_cast<float>(bits) / kSignatureSigmaBits;
  return std::exp(-sigmas * sigmas);
}

}  // namespace

PlaceIndex PlaceIndex::Train(std::vector<IndexedFeature> features) {
  PlaceIndex index;
  if (features.empty()) return index;
  struct Cell {
    std::span<IndexedFeature> members;
    int depth;
  };
  std::vector<Cell> cells = {{features, 0}};
  index.centres_.assign(kDescriptorBytes, 0);
  index.keyframes_.reserve(features.size());
  index.signatures_.reserve(features.size());
  for (uint32_t id = 0; id < cells.size(); ++id) {
    Cell cell = cells[id];
    DescriptorClusters clusters;
    // The root always splits, since its own centre says nothing.
    if (id == 0 || (cell.members.size() > kMaxLeafPostings &&
                    cell.depth < kMaxTreeDepth)) {
      const size_t count = 2 * cell.members.size() / kMaxLeafPostings + 1;
      clusters = ClusterDescriptors(
          cell.members, static_cast<int>(std::min(count, kMaxBranches)));
      if (id > 0 && clusters.sizes.size() == 1) clusters = {};
    }
    Word word{.first_child = static_cast<uint32_t>(cells.size()),
              .children = static_cast<uint32_t>(clusters.sizes.size()),
              .first_posting = index.postings()};
    for (const size_t size : clusters.sizes) {
      cells.push_back({cell.members.first(size), cell.depth + 1});
      cell.members = cell.members.subspan(size);
    }
    index.centres_.insert(index.centres_.end(), clusters.centres.begin(),
                          clusters.centres.end());
    for (const IndexedFeature& feature : cell.members) {
      index.keyframes_.push_back(feature.keyframe);
      index.signatures_.push_back(
          Signature(feature.descriptor, index.Centre(id)));
    }
    word.postings = cell.members.size();
    index.words_.push_back(word);
  }
  return index;
}

std::vector<PlaceScore> PlaceIndex::Rank(const Features& query, int count,
                                         const KeyframeFilter& usable) const {
  if (words_.empty()) return {};
  absl::flat_hash_map<uint32_t, float> scores;
  std::vector<Near> leaves, votes;
  for (size_t i = 0; i < query.keypoints.size(); ++i) {
    const uint8_t* descriptor = DescriptorAt(query, i);
    FindLeaves(descriptor, leaves);
    votes.clear();
    for (const Near& leaf : leaves) {
      CollectVotes(descriptor, leaf.id, usable, votes);
    }
    // A feature counts for less the more keyframes it likes.
    float total = 0;
    for (const Near& vote : votes) total += VoteWeight(vote.distance);
    for (const Near& vote : votes) {
      const float weight = VoteWeight(vote.distance);
      scores[vote.id] += weight * std::sqrt(weight / total);
    }
  }
  std::vector<PlaceScore> ranked;
  ranked.reserve(scores.size());
  for (const auto& [keyframe, score] : scores) {
    ranked.push_back({keyframe, score});
  }
  const auto end = ranked.begin() + std::min<size_t>(count, ranked.size());
  std::partial_sort(ranked.begin(), end, ranked.end(),
                    [](const PlaceScore& a, const PlaceScore& b) {
                      return std::pair(b.score, a.keyframe) <
                             std::pair(a.score, b.keyframe);
                    });
  return {ranked.begin(), end};
}

const uint8_t* PlaceIndex::Centre(uint32_t word) const {
  return &centres_[size_t{word} * kDescriptorBytes];
}

// A beam search: at each level, the nearest few words go on.
void PlaceIndex::FindLeaves(const uint8_t* descriptor,
                            std::vector<Near>& probes) const {
  probes.assign(1, Near{});
  bool deeper = true;
  for (int depth = 0; deeper && depth < kMaxTreeDepth; ++depth) {
    std::array<Near, kProbedLeaves> parents;
    const size_t count = probes.size();
    std::copy(probes.begin(), probes.end(), parents.begin());
    probes.clear();
    deeper = false;
    for (const Near& parent : std::span(parents).first(count)) {
      const Word& word = words_[parent.id];
      if (word.children == 0) {
        KeepBest(parent, kProbedLeaves, probes);
        continue;
      }
      deeper = true;
      std::array<int, kMaxBranches> distances;
      DescriptorDistances(
          descriptor,
          {Centre(word.first_child), size_t{word.children} * kDescriptorBytes},
          std::span(distances).first(word.children));
      for (uint32_t i = 0; i < word.children; ++i) {
        KeepBest(Near{distances[i], word.first_child + i}, kProbedLeaves,
                 probes);
      }
    }
  }
}

void PlaceIndex::CollectVotes(const uint8_t* descriptor, uint32_t word,
                              const KeyframeFilter& usable,
                              std::vector<Near>& votes) const {
  const uint64_t signature = Signature(descriptor, Centre(word));
  const uint32_t first = words_[word].first_posting;
  const uint32_t end =
      first + std::min(words_[word].postings, kMaxScannedPostings);
  for (uint32_t i = first; i < end; ++i) {
    const int bits = CountBits(signature ^ signatures_[i]);
    if (bits > (votes.size() < kMaxVotes ? kMaxSignatureBits
                                         : votes.back().distance - 1)) {
      continue;
    }
    const uint32_t keyframe = keyframes_[i];
    if (usable && !usable(keyframe)) continue;
    const auto earlier =
        std::find_if(votes.begin(), votes.end(),
                     [&](const Near& vote) { return vote.id == keyframe; });
    if (earlier != votes.end()) {
      if (earlier->distance <= bits) continue;
      votes.erase(earlier);
    }
    KeepBest(Near{bits, keyframe}, kMaxVotes, votes);
  }
}

std::string PlaceIndex::EncodeWords(uint32_t index) const {
  const uint32_t first = index * kWordsPerRecord;
  const size_t count = ItemsInRecord(words(), kWordsPerRecord, index);
  stored::Words message;
  message.set_centres(Centre(first), count * kDescriptorBytes);
  for (const Word& word : std::span(words_).subspan(first, count)) {
    message.add_children(word.children);
    message.add_postings(word.postings);
  }
  return message.SerializeAsString();
}

std::string PlaceIndex::EncodePostings(uint32_t index) const {
  const uint32_t first = index * kPostingsPerRecord;
  const int count = ItemsInRecord(postings(), kPostingsPerRecord, index);
  stored::Postings message;
  message.mutable_keyframe()->Add(&keyframes_[first],
                                  &keyframes_[first] + count);
  message.mutable_signature()->Add(&signatures_[first],
                                   &signatures_[first] + count);
  return message.SerializeAsString();
}

void PlaceIndex::Reserve(const MapHeader& header) {
  words_.reserve(header.words);
  centres_.reserve(size_t{header.words} * kDescriptorBytes);
  keyframes_.reserve(header.postings);
  signatures_.reserve(header.postings);
}

absl::Status PlaceIndex::AddWords(std::string_view bytes, uint32_t index,
                                  const MapHeader& header) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto message,
                            ParseStored<stored::Words>(bytes));
  const int count = ItemsInRecord(header.words, kWordsPerRecord, index);
  if (std::ssize(message.centres()) != count * kDescriptorBytes ||
      message.children_size() != count || message.postings_size() != count) {
    return Malformed("it does not hold ", count, " words");
  }
  for (int i = 0; i < count; ++i) {
    const Word last = words_.empty() ? Word{.first_child = 1} : words_.back();
    const Word word{last.first_child + last.children, message.children(i),
                    last.first_posting + last.postings, message.postings(i)};
    if (word.first_child <= words() || word.children > kMaxBranches ||
        word.children > header.words - word.first_child ||
        word.postings > header.postings - word.first_posting) {
      return Malformed("word ", words(), " does not fit the tree");
    }
    words_.push_back(word);
  }
  centres_.insert(centres_.end(), message.centres().begin(),
                  message.centres().end());
  return absl::OkStatus();
}

absl::Status PlaceIndex::AddPostings(std::string_view bytes, uint32_t index,
                                     const MapHeader& header) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto message,
                            ParseStored<stored::Postings>(bytes));
  const int count = ItemsInRecord(header.postings, kPostingsPerRecord, index);
  if (message.keyframe_size() != count || message.signature_size() != count) {
    return Malformed("it does not hold ", count, " postings");
  }
  for (const uint32_t keyframe : message.keyframe()) {
    if (keyframe >= header.keyframes) {
      return Malformed("it names a keyframe that the map lacks");
    }
  }
  keyframes_.insert(keyframes_.end(), message.keyframe().begin(),
                    message.keyframe().end());
  signatures_.insert(signatures_.end(), message.signature().begin(),
                     message.signature().end());
  return absl::OkStatus();
}

}  // namespace pilotage
