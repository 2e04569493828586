#include "estimator/internal/shelves.h"

#include <algorithm>

namespace pilotage {
namespace {

bool KeyBefore(const Nuisance& a, const Nuisance& b) { return a.key < b.key; }

template <typename Items>
auto FindItem(Items& items, const NuisanceKey& key) {
  const auto found =
      std::lower_bound(items.begin(), items.end(), Nuisance{key}, KeyBefore);
  return found != items.end() && found->key == key ? found : items.end();
}

Eigen::MatrixXd Carried(ConstMatrixView rows, ConstMatrixView transfer) {
  Eigen::MatrixXd carried = Eigen::MatrixXd::Zero(rows.rows(), transfer.cols());
  AddProduct(carried, 1, rows, transfer);
  return carried;
}

// Copies the items' rows to the top of `packed`, and points the items at them,
// `offset` further down.
void PackRows(std::span<Nuisance> items, const Eigen::MatrixXd& rows,
              MatrixView packed, int offset) {
  std::vector<int> sources;
  for (Nuisance& item : items) {
    const int row = offset + static_cast<int>(sources.size());
    for (int i = 0; i < item.key.size(); ++i) sources.push_back(item.row + i);
    item.row = row;
  }
  for (Eigen::Index column = 0; column < packed.cols(); ++column) {
    for (size_t i = 0; i < sources.size(); ++i) {
      packed(i, column) = rows(sources[i], column);
    }
  }
}

}  // namespace

const Nuisance* Shelves::Find(const NuisanceKey& key) const {
  for (const Shelf& shelf : shelves_) {
    const auto found = FindItem(shelf.items, key);
    if (found != shelf.items.end()) return &*found;
  }
  return nullptr;
}

std::vector<NuisanceKey> Shelves::Oldest(bool landmarks, int count) const {
  std::vector<std::pair<int64_t, NuisanceKey>> ages;
  for (const Shelf& shelf : shelves_) {
    for (const Nuisance& item : shelf.items) {
      if ((item.key.kind == NuisanceKey::kLandmark) == landmarks) {
        ages.emplace_back(item.last_use, item.key);
      }
    }
  }
  std::sort(ages.begin(), ages.end());
  ages.resize(std::min<size_t>(ages.size(), count));
  std::vector<NuisanceKey> keys;
  for (const auto& [last_use, key] : ages) keys.push_back(key);
  return keys;
}

void Shelves::Put(std::vector<Nuisance> items, Eigen::MatrixXd rows,
                  ConstMatrixView transfer) {
  if (!shelves_.empty()) shelves_.back().to_next = transfer;
  std::sort(items.begin(), items.end(), KeyBefore);
  for (const Nuisance& item : items) {
    ++counts_[item.key.kind == NuisanceKey::kLandmark ? 1 : 0];
  }
  const int live_rows = static_cast<int>(rows.rows());
  shelves_.push_back({std::move(items), std::move(rows), live_rows, {}});
  // A shelf is worth its transfer matrix only while it is much the larger.
  for (size_t i = shelves_.size() - 1; i > 0; --i) {
    if (shelves_[i - 1].live_rows <= 2 * shelves_[i].live_rows) {
      MergeWithNext(i - 1);
    }
  }
}

void Shelves::MergeWithNext(size_t index) {
  Shelf& older = shelves_[index];
  Shelf& newer = shelves_[index + 1];
  const Eigen::Index width = older.to_next.cols();
  Eigen::MatrixXd packed(older.live_rows, older.rows.cols());
  PackRows(older.items, older.rows, packed, 0);
  older.rows.setZero(older.live_rows + newer.live_rows, width);
  AddProduct(older.rows.topRows(older.live_rows), 1, packed, older.to_next);
  PackRows(newer.items, newer.rows, older.rows.bottomRows(newer.live_rows),
           older.live_rows);
  newer.rows = std::move(older.rows);
  newer.live_rows += older.live_rows;
  const auto middle = newer.items.insert(newer.items.end(), older.items.begin(),
                                         older.items.end());
  std::inplace_merge(newer.items.begin(), middle, newer.items.end(), KeyBefore);
  if (index > 0) {
    Eigen::MatrixXd& incoming = shelves_[index - 1].to_next;
    incoming = Carried(incoming, older.to_next);
  }
  shelves_.erase(shelves_.begin() + static_cast<ptrdiff_t>(index));
}

Eigen::MatrixXd Shelves::Take(std::span<const NuisanceKey> keys,
                              ConstMatrixView transfer,
                              std::vector<Nuisance>& items) {
  Eigen::MatrixXd rows(0, shelves_.front().rows.cols());
  int filled = 0;
  for (Shelf& shelf : shelves_) {
    const size_t first_item = items.size();
    const int first_row = filled;
    for (const NuisanceKey& key : keys) {
      const auto found = FindItem(shelf.items, key);
      if (found == shelf.items.end()) continue;
      items.push_back(*found);
      shelf.items.erase(found);
      filled += key.size();
      --counts_[key.kind == NuisanceKey::kLandmark ? 1 : 0];
    }
    shelf.live_rows -= filled - first_row;
    rows.conservativeResize(filled, Eigen::NoChange);
    PackRows(std::span(items).subspan(first_item), shelf.rows,
             rows.bottomRows(filled - first_row), first_row);
    rows = &shelf == &shelves_.back() ? Carried(rows, transfer)
                                      : Carried(rows, shelf.to_next);
  }
  return rows;
}

}  // namespace pilotage
