// Cross-covariances of nuisance states that no recent update has touched.
//
// Every step of the filter multiplies all such rows by the same matrix, so they
// are put away as they are, and only the product of those matrices is kept.
// Shelves of similar size merge, like the digits of a binary counter: there are
// O(log n) of them, and a row is multiplied O(log n) times however long it
// lies.
#pragma once

#include <Eigen/Core>
#include <compare>
#include <cstdint>
#include <span>
#include <vector>

#include "estimator/internal/dense.h"

namespace pilotage {

// Names a block of standard normal variables that the filter never estimates.
struct NuisanceKey {
  enum Kind : uint8_t { kKeyframe, kSharedModes, kLandmark, kRanges };

  Kind kind = kKeyframe;
  uint64_t id = 0;

  int size() const { return kind == kLandmark ? 3 : kind == kRanges ? 4 : 6; }
  auto operator<=>(const NuisanceKey&) const = default;
};

struct Nuisance {
  NuisanceKey key;
  double scale = 1;      // Multiplies its Jacobians.
  int64_t last_use = 0;  // Counted in map updates.
  int row = 0;           // Where its cross-covariance starts.
};

class Shelves {
 public:
  bool empty() const { return shelves_.empty(); }
  const Nuisance* Find(const NuisanceKey& key) const;
  int Count(bool landmarks) const { return counts_[landmarks ? 1 : 0]; }

  // The `count` landmarks, or others, that have lain longest.
  std::vector<NuisanceKey> Oldest(bool landmarks, int count) const;

  // In both calls, `transfer` brings a row from the last Put up to date, which
  // may change its length.

  // `items` index `rows`, which are up to date.
  void Put(std::vector<Nuisance> items, Eigen::MatrixXd rows,
           ConstMatrixView transfer);

  // Removes the items of `keys`, which must be here, and appends them to
  // `items`, indexing the up-to-date rows that are returned.
  Eigen::MatrixXd Take(std::span<const NuisanceKey> keys,
                       ConstMatrixView transfer, std::vector<Nuisance>& items);

 private:
  struct Shelf {
    std::vector<Nuisance> items;  // Sorted by key.
    Eigen::MatrixXd rows;         // With holes where items were taken.
    int live_rows = 0;
    Eigen::MatrixXd to_next;  // Empty on the newest shelf.
  };

  void MergeWithNext(size_t index);

  std::vector<Shelf> shelves_;  // Oldest first.
  int counts_[2] = {0, 0};
};

}  // namespace pilotage
