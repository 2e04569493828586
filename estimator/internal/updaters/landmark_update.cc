#include "estimator/internal/updaters/landmark_update.h"

#include <algorithm>
#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

struct LandmarkUpdateTuning {
  // Landmarks that agree with each other may still pull the pose further than
  // its covariance allows, as a look-alike place does. Chance gives this
  // chi-square, of six degrees of freedom, under once in a million updates.
  double max_pull = 40;
  // After a larger correction, the landmarks are linearized again.
  double relinearize_m = 0.15;
  double relinearize_rad = 0.03;
  int max_linearizations = 4;
};
constexpr LandmarkUpdateTuning kLandmarkUpdate;

// Rows about `state`, which is `applied` away from the prior.
std::vector<Rows> LinearizeUses(const State& state,
                                std::span<const LandmarkUse> uses,
                                const MapTreatment& treatment,
                                const Eigen::VectorXd& applied,
                                std::vector<int>& indices) {
  std::vector<Rows> blocks;
  indices.clear();
  for (int i = 0; i < std::ssize(uses); ++i) {
    const LandmarkUse& use = uses[i];
    std::optional<Rows> rows =
        use.feature >= 0
            ? LandmarkRows(state, use.feature, use.inverse_depth_sigma,
                           *use.landmark, treatment)
            : LandmarkRows(state, use.observations, *use.landmark, treatment);
    if (!rows) continue;
    rows->residual += rows->Times(applied);
    blocks.push_back(*std::move(rows));
    indices.push_back(i);
  }
  return blocks;
}

void KeepUses(Innovation& innovation, std::vector<int>& indices,
              const std::vector<int>& kept) {
  innovation.Keep(kept);
  for (size_t i = 0; i < kept.size(); ++i) indices[i] = indices[kept[i]];
  indices.resize(kept.size());
}

// Landmarks share their keyframes' errors, so each is best tested against all
// the others. With W = S^-1, block i's residual given the rest is
// W_ii^-1 (W r)_i, with covariance W_ii^-1. The worst goes first.
std::vector<int> MutuallyConsistent(const Innovation& innovation) {
  Eigen::MatrixXd weight = InvertPositive(innovation.covariance);
  std::vector<int> kept = Columns({{0, innovation.blocks()}});
  while (!kept.empty()) {
    Eigen::MatrixXd pulls = Eigen::MatrixXd::Zero(weight.rows(), 1);
    AddProduct(pulls, 1, weight, innovation.residual);
    auto worst = kept.end();
    double worst_ratio = 1;
    for (auto block = kept.begin(); block != kept.end(); ++block) {
      const int start = innovation.starts[*block];
      const int size = innovation.size(*block);
      const double ratio = Mahalanobis(weight.block(start, start, size, size),
                                       pulls.middleRows(start, size)) /
                           ChiSquareGate(size);
      if (ratio > worst_ratio) {
        worst = block;
        worst_ratio = ratio;
      }
    }
    if (worst == kept.end()) break;
    for (int row = innovation.starts[*worst];
         row < innovation.starts[*worst + 1]; ++row) {
      const Eigen::MatrixXd column = weight.col(row);
      AddProductTransposed(weight, -1 / column(row, 0), column, column);
    }
    kept.erase(worst);
  }
  return kept;
}

struct Pull {
  Vector6d correction;  // Of the pose in the map.
  double chi_square;
  double innovation_chi_square;
};

// With V = Cov(pose, r) L^-T and w = L^-1 r, the pose moves by V w, and is
// expected to with covariance V V^T.
Pull PullOnPose(const Innovation& innovation, ConstMatrixView d_pose) {
  const Eigen::Index count = innovation.residual.size();
  Eigen::MatrixXd stacked = Eigen::MatrixXd::Zero(count + 7, count);
  stacked.topRows(count) = innovation.covariance;
  AddProduct(stacked.middleRows(count, 6), 1, d_pose,
             innovation.cross.topRows(d_pose.cols()));
  stacked.bottomRows(1) = innovation.residual.transpose();
  FactorStacked(stacked);
  Eigen::MatrixXd gram = Eigen::MatrixXd::Zero(7, 7);
  AddProductTransposed(gram, 1, stacked.bottomRows(7), stacked.bottomRows(7));
  const Vector6d correction = gram.col(6).head<6>();
  return {correction, Mahalanobis(gram.topLeftCorner(6, 6), correction),
          gram(6, 6)};
}

}  // namespace

std::vector<int> UpdateWithLandmarks(FilterCore& core,
                                     std::span<const LandmarkUse> uses,
                                     MapTreatment treatment,
                                     UpdateReport& report) {
  const State& state = core.state();
  const Eigen::MatrixXd d_pose = MapPoseJacobian(state);
  const Eigen::VectorXd variances =
      Sandwich(d_pose, core.Covariance(state.blocks->motion)).diagonal();
  treatment.pose_sigma_m = std::sqrt(variances.head<3>().mean());
  treatment.pose_sigma_rad = std::sqrt(variances.tail<3>().mean());

  State moved = state;
  Eigen::VectorXd applied = Eigen::VectorXd::Zero(state.size());
  Vector6d pose_moved = Vector6d::Zero();
  std::vector<int> indices;
  for (int round = 1;; ++round) {
    Innovation innovation =
        core.Predict(LinearizeUses(moved, uses, treatment, applied, indices));
    // The filters that take the map as exact would reject nearly all of an
    // imperfect one. The paper's versions of them swallow it.
    if (treatment.schmidt) {
      KeepUses(innovation, indices, MutuallyConsistent(innovation));
    }
    // A few survivors among many are more likely chance than truth.
    if (indices.empty() || 3 * indices.size() < uses.size()) return {};
    const Pull pull = PullOnPose(innovation, d_pose);
    const Vector6d step = pull.correction - pose_moved;
    if (round == kLandmarkUpdate.max_linearizations ||
        (step.head<3>().norm() < kLandmarkUpdate.relinearize_m &&
         step.tail<3>().norm() < kLandmarkUpdate.relinearize_rad)) {
      if (treatment.schmidt && !(pull.chi_square < kLandmarkUpdate.max_pull))
        return {};
      report.landmark_chi_square = pull.innovation_chi_square;
      report.landmark_degrees = static_cast<int>(innovation.residual.size());
      report.pull_chi_square = pull.chi_square;
      core.Apply(std::move(innovation));
      return indices;
    }
    pose_moved = pull.correction;
    applied = core.covariance().Correction(innovation);
    moved = state;
    moved.Retract(applied);
  }
}

}  // namespace pilotage
