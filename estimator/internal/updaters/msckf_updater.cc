#include "estimator/internal/updaters/msckf_updater.h"

#include <algorithm>

#include "estimator/internal/updaters/scale_update.h"

namespace pilotage {
namespace {

struct MsckfTuning {
  // In sigmas of the inverse range. Below the first, noise could have made all
  // the parallax. Above the second, the point is fit to be a SLAM feature.
  double weak_parallax = 3;
  double good_parallax = 20;
  double min_range_m = 0.05;
  // A good tracker's points fit several times better than the stated noise,
  // which also has to cover their drift. Its bad tracks would pass a gate at
  // that noise, so the gate follows the noise ratio, with this margin.
  double gate_margin = 4;
  double median_step = 1.02;  // The factor by which each track moves the ratio.
  double least_noise_ratio = 0.02;
  // A real track's error is a random walk, and differs tenfold between tracks.
  // So each is weighted by its own residuals, drawn to the median as by so many
  // degrees of freedom. A walk over a window is as harmful as white noise of
  // this many times the variance that it leaves in them. The result lies
  // between this share of the stated variance and all of it.
  double prior_degrees = 6;
  double walk_factor = 10;
  double least_variance = 0.1;
};
constexpr MsckfTuning kMsckf;

constexpr int kStackedSize = 6 + kMaxCameraSize + 1;

// The least r^T S^-1 r that moving the point can reach, with S = H P H^T + I.
double TrackChiSquare(const FilterCore& core,
                      std::span<const CloneObservation> observations,
                      std::span<const Reprojection> views,
                      const PointRows& point) {
  const int count = 2 * static_cast<int>(observations.size());
  const std::vector<int> columns = ColumnsOf(core.state(), observations);
  const auto place = [&](Block block) {
    return std::ranges::lower_bound(columns, block.offset) - columns.begin();
  };
  Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(count, std::ssize(columns));
  Eigen::MatrixXd stacked(count + 4, count);
  const Eigen::Matrix3d to_unit = point.d_point.inverse();
  for (int i = 0; i < count / 2; ++i) {
    const Block camera = core.blocks().cameras[observations[i].seen.camera];
    jacobian.block<2, 6>(2 * i,
                         place(core.blocks().clones[observations[i].clone])) =
        views[i].d_clone;
    jacobian.block(2 * i, place(camera), 2, camera.size) =
        views[i].d_camera.leftCols(camera.size);
    stacked.block<3, 2>(count, 2 * i) =
        (views[i].d_point * to_unit).transpose();
    stacked.block<1, 2>(count + 3, 2 * i) = views[i].residual.transpose();
  }
  stacked.topRows(count) =
      Sandwich(jacobian, core.covariance().Marginal(columns));
  stacked.diagonal().array() += 1;
  FactorStacked(stacked);
  Eigen::MatrixXd gram(4, 4);
  SetProductTransposed(gram, stacked.bottomRows(4), stacked.bottomRows(4));
  FactorStacked(gram);
  return gram(3, 3) * gram(3, 3);
}

}  // namespace

// As S >= I, most tracks pass without S being formed.
bool MsckfUpdater::PassesGate(const FilterCore& core,
                              std::span<const CloneObservation> observations,
                              std::span<const Reprojection> views,
                              const PointRows& point, double squares) {
  const int degrees = 2 * static_cast<int>(observations.size()) - 3;
  const double gate =
      ChiSquareGate(degrees) * std::min(1.0, kMsckf.gate_margin * noise_ratio_);
  noise_ratio_ *= squares > noise_ratio_ * degrees ? kMsckf.median_step
                                                   : 1 / kMsckf.median_step;
  noise_ratio_ = std::clamp(noise_ratio_, kMsckf.least_noise_ratio, 1.0);
  if (squares < gate) return true;
  const double chi_square = TrackChiSquare(core, observations, views, point);
  near_misses_ += chi_square >= gate && chi_square < ChiSquareGate(degrees);
  return chi_square < gate;
}

std::optional<TrackFit> MsckfUpdater::Add(
    const FilterCore& core, std::span<const CloneObservation> observations) {
  const State& state = core.state();
  const std::vector<Ray> rays = RaysOf(state, observations);
  const std::optional<Triangulation> found = Triangulate(rays);
  if (!found || found->inverse_range > 1 / kMsckf.min_range_m) return {};

  // A distance that noise has made too short would claim knowledge of the
  // translation, so weak points are linearized further out. They still hold
  // the rotation. The noise here is the track's own.
  const double degrees = 2 * static_cast<double>(rays.size()) - 3;
  const double noise =
      std::sqrt(std::min(1.0, (found->chi_square + 1) / (degrees + 1)));
  const double parallax =
      found->inverse_range / (noise * found->inverse_range_sigma);
  const double shrink = std::min(1.0, parallax / kMsckf.weak_parallax);
  const Eigen::Vector3d point =
      rays[0].origin + (found->point - rays[0].origin).normalized() /
                           std::max(1e-3, shrink * found->inverse_range);

  const std::vector<Reprojection> views =
      ReprojectAll(state, observations, point);
  if (views.empty()) return {};
  TrackFit fit{point, parallax * noise > kMsckf.good_parallax,
               SummarizePoint(state, observations, views, point)};
  double squares = -fit.point.residual.squaredNorm();
  for (const Reprojection& view : views) squares += view.residual.squaredNorm();
  if (!PassesGate(core, observations, views, fit.point, squares)) return {};

  const double own_ratio = (squares + kMsckf.prior_degrees * noise_ratio_) /
                           (degrees + kMsckf.prior_degrees);
  const double weight = 1 / std::sqrt(std::clamp(kMsckf.walk_factor * own_ratio,
                                                 kMsckf.least_variance, 1.0));
  fit.point.d_point *= weight;
  fit.point.d_state *= weight;
  fit.point.residual *= weight;

  const size_t cameras = state.rig.cameras.size();
  stacked_.resize(state.clones.size() * cameras);
  for (size_t i = 0; i < views.size(); ++i) {
    Eigen::Matrix<double, 2, kStackedSize, Eigen::RowMajor> rows;
    rows << views[i].d_clone, views[i].d_camera, views[i].residual;
    rows *= weight;
    std::vector<double>& list =
        stacked_[observations[i].clone * cameras + observations[i].seen.camera];
    list.insert(list.end(), rows.data(), rows.data() + rows.size());
  }
  for (int row = 0; row < 3; ++row) {
    const auto values = fit.point.d_state.row(row);
    projections_.insert(projections_.end(), values.begin(), values.end());
    projections_.push_back(fit.point.residual[row]);
  }
  return fit;
}

// Rows with the same information as all the tracks: H' = L^T and
// r' = L^+ H^T r, where H^T H = L L^T. That matrix lacks rank, and without
// pivoting its rounding errors would grow into knowledge of the directions that
// no track can see.
Rows MsckfUpdater::Compress(const StateBlocks& at) {
  using ListView = Eigen::Map<const Eigen::MatrixXd>;
  const int size = at.window.size;
  Eigen::MatrixXd normal = Eigen::MatrixXd::Zero(size + 1, size + 1);
  Eigen::MatrixXd gram(kStackedSize, kStackedSize);
  for (size_t i = 0; i < stacked_.size(); ++i) {
    if (stacked_[i].empty()) continue;
    const ListView list(stacked_[i].data(), kStackedSize,
                        std::ssize(stacked_[i]) / kStackedSize);
    SetProductTransposed(gram, list, list);
    const Block camera = at.cameras[i % at.cameras.size()].Within(at.window);
    const Block clone = at.clones[i / at.cameras.size()].Within(at.window);
    const std::vector<int> from =
        Columns({{0, 6 + camera.size}, {kStackedSize - 1, 1}});
    const std::vector<int> to = Columns({clone, camera, {size, 1}});
    normal(to, to) += gram(from, from);
    stacked_[i].clear();
  }
  const Eigen::VectorXd scales = normal.diagonal().head(size);
  const ListView projections(projections_.data(), size + 1,
                             std::ssize(projections_) / (size + 1));
  AddProductTransposed(normal, -1, projections, projections);
  projections_.clear();
  const Eigen::MatrixXd factor = FactorPivoted(normal.leftCols(size), scales);

  Rows rows;
  std::vector<int> touched;
  for (int i = 0; i < size; ++i) {
    if (scales[i] == 0) continue;
    touched.push_back(i);
    rows.columns.push_back(at.window.offset + i);
  }
  rows.jacobian = factor(touched, Eigen::all).transpose();
  rows.residual = factor.row(size).transpose();
  return rows;
}

void MsckfUpdater::Update(FilterCore& core) {
  if (projections_.empty()) return;
  UpdateWithoutScaleBias(core, RelinearizedShare(noise_ratio_),
                         Compress(core.blocks()));
}

}  // namespace pilotage
