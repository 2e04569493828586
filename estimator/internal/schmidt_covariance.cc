#include "estimator/internal/schmidt_covariance.h"

#include <algorithm>
#include <cmath>

namespace pilotage {
namespace {

// These trade time alone, and change no result. Keyframes stay awake this many
// map updates after their last use. Landmarks go at once: each is used about
// once a window.
constexpr int kAwakeUpdates = 5;

// Shelving costs a square matrix product, which this many idle rows repay.
constexpr int kIdleRowsToShelve = 72;

// Forgetting n, where x = x' + C n, must allow for meeting n again. For any
// w in (0, 1), Cov(C n, n) <= diag(C C^T / w, I / (1 - w)). So x's share grows
// by 1 / w, and every nuisance state met afterwards by 1 / (1 - w).
constexpr double kForgottenWeight = 1.0 / 8;

std::vector<int> RowsOfBlocks(const Innovation& innovation,
                              std::span<const int> blocks) {
  std::vector<int> rows;
  for (const int block : blocks) {
    AppendColumns(rows, {innovation.starts[block], innovation.size(block)});
  }
  return rows;
}

}  // namespace

Eigen::VectorXd Rows::Times(const Eigen::VectorXd& error) const {
  Eigen::VectorXd change = Eigen::VectorXd::Zero(jacobian.rows());
  for (int i = 0; i < std::ssize(columns); ++i) {
    change += jacobian.col(i) * error[columns[i]];
  }
  return change;
}

double Innovation::ChiSquare(int block) const {
  const int start = starts[block];
  return Mahalanobis(covariance.block(start, start, size(block), size(block)),
                     residual.segment(start, size(block)));
}

void Innovation::Keep(std::span<const int> kept) {
  if (static_cast<int>(kept.size()) == blocks()) return;
  const std::vector<int> rows = RowsOfBlocks(*this, kept);
  std::vector<int> kept_starts = {0};
  for (const int block : kept) {
    kept_starts.push_back(kept_starts.back() + size(block));
  }
  starts = std::move(kept_starts);
  residual = residual(rows).eval();
  covariance = covariance(rows, rows).eval();
  for (size_t i = 0; i < rows.size(); ++i) cross.col(i) = cross.col(rows[i]);
  cross.conservativeResize(Eigen::NoChange, residual.size());
}

// The Wilson-Hilferty approximation.
double ChiSquareGate(int degrees_of_freedom, double chance) {
  const double spread = 2.0 / (9 * degrees_of_freedom);
  const double root = 1 - spread + chance * std::sqrt(spread);
  return degrees_of_freedom * root * root * root;
}

SchmidtCovariance::SchmidtCovariance(int size, int max_keyframes,
                                     int max_landmarks)
    : size_(size),
      assigned_(size),
      limits_{max_keyframes, max_landmarks},
      table_(0, size),
      awake_start_(size) {
  Reserve(size);
}

// An odd number of cache lines a column keeps columns off each other's sets.
void SchmidtCovariance::Reserve(int rows) {
  if (rows <= table_.rows()) return;
  Eigen::MatrixXd larger =
      Eigen::MatrixXd::Zero(8 * ((rows / 8 + 1) | 1), size_);
  larger.topRows(table_.rows()) = table_;
  table_ = std::move(larger);
}

Eigen::MatrixXd SchmidtCovariance::Marginal(
    std::span<const int> columns) const {
  return table_(columns, columns);
}

void SchmidtCovariance::Assign(Block block, std::span<const int> columns,
                               ConstMatrixView jacobian,
                               ConstMatrixView noise) {
  const auto [first, count] = block;
  Eigen::MatrixXd cross(used_rows(), count);
  SetProductTransposed(cross, table_.topRows(used_rows()), jacobian, columns);
  Eigen::MatrixXd own = noise;
  AddProduct(own, 1, jacobian, cross(columns, Eigen::all).eval());
  cross.middleRows(first, count) = (own + own.transpose()) / 2;
  table_.block(0, first, used_rows(), count) = cross;
  std::fill_n(assigned_.begin() + first, count, true);
  width_ = std::max(width_, block.end());
  table_.block(first, 0, count, width_) = cross.topRows(width_).transpose();
}

void SchmidtCovariance::Clear(Block block) {
  const auto [first, count] = block;
  table_.middleCols(first, count).setZero();
  table_.block(first, 0, count, width_).setZero();
  std::fill_n(assigned_.begin() + first, count, false);
  while (width_ > 0 && !assigned_[width_ - 1]) --width_;
}

void SchmidtCovariance::AddNoise(Block block, ConstMatrixView noise) {
  table_(block.range(), block.range()) += noise;
}

const Nuisance* SchmidtCovariance::FindAwake(const NuisanceKey& key) const {
  for (const Nuisance& item : awake_) {
    if (item.key == key) return &item;
  }
  return nullptr;
}

void SchmidtCovariance::Wake(std::span<const Rows> blocks) {
  std::vector<NuisanceKey> keys;
  for (const Rows& block : blocks) {
    keys.insert(keys.end(), block.nuisances.begin(), block.nuisances.end());
  }
  if (keys.empty()) return;
  std::sort(keys.begin(), keys.end());
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());

  std::vector<NuisanceKey> shelved;
  for (const NuisanceKey& key : keys) {
    if (FindAwake(key) != nullptr) continue;
    if (shelves_.Find(key) != nullptr) {
      shelved.push_back(key);
      continue;
    }
    const bool maybe_met = has_evicted_[key.kind == NuisanceKey::kLandmark];
    awake_.push_back({key, maybe_met ? 1 / std::sqrt(1 - kForgottenWeight) : 1,
                      clock_, awake_rows_});
    Reserve(used_rows() + key.size());
    table_.middleRows(used_rows(), key.size()).setZero();
    awake_rows_ += key.size();
  }
  if (!shelved.empty()) {
    const size_t first = awake_.size();
    const Eigen::MatrixXd rows = shelves_.Take(shelved, transfer(), awake_);
    for (size_t i = first; i < awake_.size(); ++i) awake_[i].row += awake_rows_;
    Reserve(used_rows() + static_cast<int>(rows.rows()));
    auto woken = table_.middleRows(used_rows(), rows.rows());
    woken.leftCols(width_) = rows;
    woken.rightCols(size_ - width_).setZero();
    awake_rows_ += static_cast<int>(rows.rows());
  }
  ++clock_;
  for (Nuisance& item : awake_) {
    if (std::binary_search(keys.begin(), keys.end(), item.key)) {
      item.last_use = clock_;
    }
  }
}

Innovation SchmidtCovariance::Predict(std::span<const Rows> blocks) {
  ShelveIdle();
  Wake(blocks);
  return PredictRows(blocks, used_rows());
}

Innovation SchmidtCovariance::PredictActive(
    std::span<const Rows> blocks) const {
  return PredictRows(blocks, size_);
}

// With T the table and H = [Hx Hn], Cov(everything, r) = T Hx^T plus
// Cov(x, n) Hn^T in the rows of x and Hn^T in the rows of n.
Innovation SchmidtCovariance::PredictRows(std::span<const Rows> blocks,
                                          int rows) const {
  Innovation out;
  out.starts = {0};
  for (const Rows& block : blocks) {
    out.starts.push_back(out.starts.back() +
                         static_cast<int>(block.residual.size()));
  }
  const int count = out.starts.back();
  out.residual.resize(count);
  out.cross.resize(rows, count);
  out.covariance.setIdentity(count, count);
  if (count == 0) return out;

  const bool has_nuisances =
      std::any_of(blocks.begin(), blocks.end(),
                  [](const Rows& block) { return !block.nuisances.empty(); });
  const int nuisance_rows = has_nuisances ? awake_rows_ : 0;
  const Eigen::MatrixXd awake_cross =
      table_.block(awake_start_, 0, nuisance_rows, width_).transpose();
  std::vector<std::vector<int>> nuisance_columns(blocks.size());
  std::vector<Eigen::MatrixXd> nuisance_jacobians(blocks.size());
  for (int i = 0; i < out.blocks(); ++i) {
    const Rows& block = blocks[i];
    const int active = static_cast<int>(block.columns.size());
    std::vector<int>& columns = nuisance_columns[i];
    Eigen::MatrixXd& jacobian = nuisance_jacobians[i];
    auto cross = out.cross.middleCols(out.starts[i], out.size(i));
    SetProductTransposed(cross, table_.topRows(rows),
                         block.jacobian.leftCols(active), block.columns);
    out.residual.segment(out.starts[i], out.size(i)) = block.residual;
    if (block.nuisances.empty()) continue;
    jacobian = block.jacobian.rightCols(block.jacobian.cols() - active);
    columns.reserve(jacobian.cols());
    for (const NuisanceKey& key : block.nuisances) {
      const Nuisance& item = *FindAwake(key);
      auto part = jacobian.middleCols(columns.size(), key.size());
      part *= item.scale;
      cross.middleRows(awake_start_ + item.row, key.size()) += part.transpose();
      AppendColumns(columns, {item.row, key.size()});
    }
    AddProductTransposed(cross.topRows(width_), 1, awake_cross, jacobian,
                         columns);
  }

  const Eigen::MatrixXd with_active = out.cross.topRows(size_).transpose();
  const Eigen::MatrixXd with_nuisances =
      out.cross.bottomRows(nuisance_rows).transpose();
  for (int i = 0; i < out.blocks(); ++i) {
    const Rows& block = blocks[i];
    auto part = out.covariance.middleCols(out.starts[i], out.size(i));
    AddProductTransposed(part, 1, with_active,
                         block.jacobian.leftCols(block.columns.size()),
                         block.columns);
    if (block.nuisances.empty()) continue;
    AddProductTransposed(part, 1, with_nuisances, nuisance_jacobians[i],
                         nuisance_columns[i]);
  }
  return out;
}

// With u the weights, s the row and g = Cov(r, s x), the residual's covariance
// gains g u^T + u g^T + Var(s x) u u^T.
void SchmidtCovariance::AddToJacobian(const Eigen::VectorXd& weights,
                                      const Rows& row,
                                      Innovation& innovation) const {
  Eigen::VectorXd with_row = Eigen::VectorXd::Zero(used_rows());
  AddProductTransposed(with_row, 1, table_.topRows(used_rows()), row.jacobian,
                       row.columns);
  Eigen::VectorXd half = row.Times(with_row)[0] / 2 * weights;
  for (int i = 0; i < std::ssize(row.columns); ++i) {
    half +=
        row.jacobian(0, i) * innovation.cross.row(row.columns[i]).transpose();
  }
  AddProductTransposed(innovation.covariance, 1, half, weights);
  AddProductTransposed(innovation.covariance, 1, weights, half);
  AddProductTransposed(innovation.cross, 1, with_row, weights);
}

Eigen::VectorXd SchmidtCovariance::Correction(
    const Innovation& innovation) const {
  Eigen::VectorXd correction = Eigen::VectorXd::Zero(size_);
  AddProduct(correction, 1, innovation.cross.topRows(size_),
             SolvePositive(innovation.covariance, innovation.residual));
  return correction;
}

// With S = L L^T and U = cross L^-T, the table loses U Ux^T: the usual update
// in the rows of x, and the Schmidt one, which leaves Cov(n) alone, in the
// others.
Eigen::VectorXd SchmidtCovariance::Update(Innovation innovation,
                                          std::span<const int> held) {
  if (innovation.residual.size() == 0) return Eigen::VectorXd::Zero(size_);
  const Eigen::MatrixXd of_held = Marginal(held);
  const Eigen::MatrixXd root = InverseRoot(innovation.covariance);
  Eigen::MatrixXd& gain = innovation.cross;
  MultiplyByUpper(gain, root);
  AddProductTransposed(table_.topLeftCorner(used_rows(), width_), -1, gain,
                       gain.topRows(width_));
  Eigen::VectorXd correction = Eigen::VectorXd::Zero(size_);
  AddProduct(correction, 1, gain.topRows(size_),
             root.transpose().lazyProduct(innovation.residual).eval());
  table_(held, held) = of_held;
  correction(held).setZero();
  return correction;
}

void SchmidtCovariance::ShelveIdle() {
  const auto is_idle = [&](const Nuisance& item) {
    return item.key.kind == NuisanceKey::kLandmark ||
           clock_ - item.last_use >= kAwakeUpdates;
  };
  int idle_rows = 0;
  for (const Nuisance& item : awake_) {
    idle_rows += is_idle(item) ? item.key.size() : 0;
  }
  if (idle_rows < kIdleRowsToShelve) return;

  std::vector<Nuisance> items[2];  // Busy, then idle.
  std::vector<int> sources[2];
  for (Nuisance item : awake_) {
    const int side = is_idle(item) ? 1 : 0;
    const int row = static_cast<int>(sources[side].size());
    AppendColumns(sources[side], {awake_start_ + item.row, item.key.size()});
    item.row = row;
    items[side].push_back(item);
  }
  const Eigen::MatrixXd busy = table_(sources[0], Eigen::all);
  shelves_.Put(std::move(items[1]), table_(sources[1], Eigen::seqN(0, width_)),
               transfer());
  awake_ = std::move(items[0]);
  awake_start_ = size_ + width_;
  awake_rows_ = static_cast<int>(busy.rows());
  Reserve(used_rows());
  table_.middleRows(size_, width_).setIdentity();
  table_.middleRows(awake_start_, awake_rows_) = busy;
  Evict(/*landmarks=*/false, limits_[0]);
  Evict(/*landmarks=*/true, limits_[1]);
}

void SchmidtCovariance::Evict(bool landmarks, int limit) {
  const int excess = shelves_.Count(landmarks) - limit;
  if (excess <= 0) return;
  std::vector<Nuisance> gone;
  const Eigen::MatrixXd share =
      shelves_
          .Take(shelves_.Oldest(landmarks, excess + limit / 8), transfer(),
                gone)
          .transpose();
  AddProductTransposed(table_.topLeftCorner(width_, width_),
                       1 / kForgottenWeight - 1, share, share);
  has_evicted_[landmarks] = true;
}

void SchmidtCovariance::ForgetNuisances() {
  shelves_ = Shelves();
  awake_.clear();
  awake_start_ = size_;
  awake_rows_ = 0;
  has_evicted_[0] = has_evicted_[1] = false;
}

double SchmidtCovariance::AssumeForgotten() {
  has_evicted_[0] = has_evicted_[1] = true;
  return 1 / kForgottenWeight - 1;
}

int SchmidtCovariance::remembered() const {
  return static_cast<int>(awake_.size()) + shelves_.Count(false) +
         shelves_.Count(true);
}

}  // namespace pilotage
