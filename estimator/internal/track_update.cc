#include "estimator/internal/track_update.h"

#include <algorithm>

namespace pilotage {
namespace {

// In sigmas of the inverse range. Below the first, noise could have made all
// the parallax. Above the second, with the stated noise, the point is fit to
// join the state.
constexpr double kWeakParallax = 3;
constexpr double kGoodParallax = 20;

constexpr double kMinRangeM = 0.05;

// A good tracker's points fit several times better than the stated noise, which
// also has to cover drift and the lens. Its bad tracks would pass a gate at
// that noise, so the gate follows how well tracks really fit, with a margin.
constexpr double kGateMargin = 1.6;
constexpr double kMisfitStep = 1.02;
constexpr double kLeastMisfit = 0.02;

}  // namespace

TrackUpdate::TrackUpdate(const State& state,
                         const SchmidtCovariance& covariance,
                         double* typical_misfit)
    : state_(state),
      covariance_(covariance),
      typical_misfit_(typical_misfit),
      normal_(Eigen::MatrixXd::Zero(WindowSize(state) + 1, WindowSize(state))) {
}

// The statistic is the least r^T S^-1 r that moving the point can reach, with
// S = H P H^T + I. As S >= I, most tracks pass without S being formed.
bool TrackUpdate::PassesGate(std::span<const CloneView> observations,
                             const PointRows& point) {
  const int count = 2 * static_cast<int>(observations.size());
  const double gate =
      ChiSquareGate(count - 3) * std::min(1.0, kGateMargin * *typical_misfit_);
  double squares = -point.residual.squaredNorm();
  for (const PointView& view : views_) squares += view.residual.squaredNorm();
  // A running median, which moves by a fixed factor for each track.
  *typical_misfit_ =
      std::clamp(*typical_misfit_ * (squares > *typical_misfit_ * (count - 3)
                                         ? kMisfitStep
                                         : 1 / kMisfitStep),
                 kLeastMisfit, 1.0);
  if (squares < gate) return true;

  const std::vector<int> columns = ColumnsOf(state_, observations);
  const auto place = [&](int column) {
    return std::lower_bound(columns.begin(), columns.end(), column) -
           columns.begin();
  };
  Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(count, columns.size());
  Eigen::MatrixXd stacked(count + 4, count);
  const Eigen::Matrix3d to_unit = point.d_point.inverse();
  for (int i = 0; i < count / 2; ++i) {
    const CloneView& seen = observations[i];
    jacobian.block<2, 6>(2 * i, place(state_.CloneColumn(seen.clone))) =
        views_[i].d_clone;
    jacobian.block<2, 6>(2 * i,
                         place(state_.ExtrinsicColumn(seen.sighting.camera))) =
        views_[i].d_extrinsic;
    stacked.block<3, 2>(count, 2 * i) =
        (views_[i].d_point * to_unit).transpose();
    stacked.block<1, 2>(count + 3, 2 * i) = views_[i].residual.transpose();
  }
  stacked.topRows(count) = Sandwich(jacobian, covariance_.Marginal(columns));
  stacked.diagonal().array() += 1;
  FactorStacked(stacked);
  Eigen::MatrixXd gram = Eigen::MatrixXd::Zero(4, 4);
  AddProductTransposed(gram, 1, stacked.bottomRows(4), stacked.bottomRows(4));
  FactorStacked(gram);
  const double statistic = gram(3, 3) * gram(3, 3);
  near_misses_ +=
      statistic >= gate && statistic < ChiSquareGate(count - 3) ? 1 : 0;
  return statistic < gate;
}

std::optional<TrackFit> TrackUpdate::Add(
    std::span<const CloneView> observations) {
  const std::vector<Ray> rays = RaysOf(state_, observations);
  const std::optional<Triangulation> found = Triangulate(rays);
  if (!found || found->inverse_range > 1 / kMinRangeM) return {};

  // A distance that noise has made too short would claim knowledge of the
  // translation, so weak points are linearized further out. They still hold
  // the rotation.
  // The noise here is the track's own, which for a good tracker is well below
  // the stated one.
  const double degrees = 2 * static_cast<double>(rays.size()) - 3;
  const double noise =
      std::sqrt(std::min(1.0, (found->chi_square + 1) / (degrees + 1)));
  const double parallax =
      found->inverse_range / (noise * found->inverse_range_sigma);
  const double shrink = std::min(1.0, parallax / kWeakParallax);
  const Eigen::Vector3d point =
      rays[0].origin + (found->point - rays[0].origin).normalized() /
                           std::max(1e-3, shrink * found->inverse_range);

  views_.clear();
  for (const CloneView& observation : observations) {
    views_.push_back(ViewPoint(state_, observation, point));
    if (!views_.back().in_front) return {};
  }
  TrackFit fit{point, parallax * noise > kGoodParallax,
               SummarizePoint(state_, observations, views_, point)};
  if (!PassesGate(observations, fit.point)) return {};

  const Eigen::Index size = normal_.cols();
  for (size_t i = 0; i < views_.size(); ++i) {
    const PointView& view = views_[i];
    const int clone =
        state_.CloneColumn(observations[i].clone) - kExtrinsicColumn;
    const int mount = 6 * observations[i].sighting.camera;
    normal_.block<6, 6>(clone, clone).noalias() +=
        view.d_clone.transpose() * view.d_clone;
    normal_.block<6, 6>(clone, mount).noalias() +=
        view.d_clone.transpose() * view.d_extrinsic;
    normal_.block<6, 6>(mount, mount).noalias() +=
        view.d_extrinsic.transpose() * view.d_extrinsic;
    normal_.block<1, 6>(size, clone) +=
        view.residual.transpose() * view.d_clone;
    normal_.block<1, 6>(size, mount) +=
        view.residual.transpose() * view.d_extrinsic;
  }
  for (int row = 0; row < 3; ++row) {
    for (const double value : fit.point.d_state.row(row)) {
      projections_.push_back(value);
    }
    projections_.push_back(fit.point.residual[row]);
  }
  return fit;
}

// Rows with the same information as all the tracks: H' = L^T and r' = L^+ H^T
// r, where H^T H = L L^T. That matrix lacks rank, and without pivoting its
// rounding errors would grow into knowledge of the directions that no track can
// see.
Rows TrackUpdate::Compress() {
  const Eigen::Index size = normal_.cols();
  const Eigen::Map<const Eigen::MatrixXd> projections(
      projections_.data(), size + 1, std::ssize(projections_) / (size + 1));
  const Eigen::VectorXd scales = normal_.diagonal();
  for (Eigen::Index i = 1; i < size; ++i) {
    normal_.col(i).head(i) = normal_.row(i).head(i).transpose();
  }
  AddProductTransposed(normal_, -1, projections, projections.topRows(size));
  const Eigen::MatrixXd factor = FactorPivoted(normal_, scales);

  Rows rows;
  std::vector<int> touched;
  for (int i = 0; i < size; ++i) {
    if (scales[i] == 0) continue;
    touched.push_back(i);
    rows.columns.push_back(kExtrinsicColumn + i);
  }
  rows.jacobian = factor(touched, Eigen::all).transpose();
  rows.residual = factor.row(size).transpose();
  return rows;
}

}  // namespace pilotage
