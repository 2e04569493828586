// The covariance of a Schmidt filter: active states x, which are estimated, and
// nuisance states n, which are standard normal and stay so.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "estimator/internal/dense.h"
#include "estimator/internal/shelves.h"
#include "estimator/internal/state_layout.h"

namespace pilotage {

// residual = jacobian * [x(columns); n(nuisances)] + standard normal noise.
struct Rows {
  std::vector<int> columns;
  std::vector<NuisanceKey> nuisances;
  Eigen::MatrixXd jacobian;
  Eigen::VectorXd residual;

  // The change of the residual for this error of the active states.
  Eigen::VectorXd Times(const Eigen::VectorXd& error) const;
};

// What is expected of some Rows, stacked. It lasts until the covariance
// changes.
struct Innovation {
  std::vector<int> starts;  // The first row of each block, then the total.
  Eigen::VectorXd residual;
  Eigen::MatrixXd covariance;
  Eigen::MatrixXd cross;  // Cov(x, residual) in its top rows.

  int blocks() const { return static_cast<int>(starts.size()) - 1; }
  int size(int block) const { return starts[block + 1] - starts[block]; }
  double ChiSquare(int block) const;

  // Leaves only these blocks, which are ascending.
  void Keep(std::span<const int> kept);
};

// Normal sigmas for these chances.
inline constexpr double kOneInAHundred = 2.326;
inline constexpr double kOneInAMillion = 4.753;

// The value that a chi-square variable exceeds with about that chance.
double ChiSquareGate(int degrees_of_freedom, double chance = kOneInAHundred);

class SchmidtCovariance {
 public:
  // All `size` active states start out exactly known.
  SchmidtCovariance(int size, int max_keyframes, int max_landmarks);

  int size() const { return size_; }
  Eigen::MatrixXd Marginal(std::span<const int> columns) const;

  // x(block) <- jacobian * x(columns) + fresh noise of this covariance.
  void Assign(Block block, std::span<const int> columns,
              ConstMatrixView jacobian, ConstMatrixView noise);

  // x(block) becomes exactly known. Such states cost little while they are
  // the last ones.
  void Clear(Block block);

  // x(block), which has been assigned, gains fresh noise of this covariance.
  void AddNoise(Block block, ConstMatrixView noise);

  Innovation Predict(std::span<const Rows> blocks);
  // Cheaper, for blocks without nuisance states, and of no use to Update.
  Innovation PredictActive(std::span<const Rows> blocks) const;

  // Makes `innovation` that of the Jacobian H + weights * row.
  void AddToJacobian(const Eigen::VectorXd& weights, const Rows& row,
                     Innovation& innovation) const;

  // The estimate of x that Update would return.
  Eigen::VectorXd Correction(const Innovation& innovation) const;
  // The states of `held` are treated as Schmidt states for this once.
  Eigen::VectorXd Update(Innovation innovation, std::span<const int> held = {});

  // Takes all nuisance states to come as new and independent ones.
  void ForgetNuisances();

  // Takes all nuisance states to come as ones that were met and forgotten.
  // Returns how many times their share must be added to the covariance.
  double AssumeForgotten();

  int remembered() const;

 private:
  int used_rows() const { return awake_start_ + awake_rows_; }
  auto transfer() {
    return table_.block(size_, 0, awake_start_ - size_, width_);
  }
  const Nuisance* FindAwake(const NuisanceKey& key) const;
  Innovation PredictRows(std::span<const Rows> blocks, int rows) const;
  void Wake(std::span<const Rows> blocks);
  void ShelveIdle();
  void Evict(bool landmarks, int limit);
  void Reserve(int rows);

  int size_;
  std::vector<bool> assigned_;  // For each active state, since it was cleared.
  int width_ = 0;  // One past the last that is. Further columns are zero.
  int limits_[2];
  bool has_evicted_[2] = {false, false};

  // Column j holds the covariance of x_j with: x; then, once there are shelves,
  // the rows of their transfer matrix; then the nuisance states that are awake.
  Eigen::MatrixXd table_;
  int awake_start_;
  int awake_rows_ = 0;
  std::vector<Nuisance> awake_;  // Their rows count from awake_start_.
  Shelves shelves_;
  int64_t clock_ = 0;
};

}  // namespace pilotage
