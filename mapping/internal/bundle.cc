#include "mapping/internal/bundle.h"

#include <ceres/crs_matrix.h>
#include <ceres/loss_function.h>
#include <ceres/normal_prior.h>
#include <ceres/problem.h>
#include <ceres/solver.h>

#include <algorithm>
#include <memory>

#include "mapping/internal/costs.h"
#include "mapping/internal/dense.h"

namespace pilotage {
namespace {

// A pose measurement that may be wrong loses half of its weight this many
// sigmas away, which a right one of six dimensions never reaches.
constexpr double kWrongPoseSigmas = 8;

constexpr RigBlock kRigBlocks[] = {kOpticsBlock, kStereoBlock, kMountBlock,
                                   kImuScaleBlock};

// A Bundle in the terms of Ceres. The bundle must outlive it.
class CeresBundle {
 public:
  CeresBundle(const Bundle& bundle, const AdjustOptions& options)
      : view_loss_(options.outlier_sigmas), problem_(BorrowingOptions()) {
    states_.resize(bundle.states.size());
    for (size_t i = 0; i < states_.size(); ++i) {
      WritePoseBlock(bundle.states[i].world_from_body, states_[i].pose.data());
      states_[i].motion = bundle.states[i].motion;
      states_[i].rig = bundle.states[i].rig == kExactRig ? bundle.rigs.size()
                                                         : bundle.states[i].rig;
      problem_.AddParameterBlock(pose(i), 7, &manifold_);
    }
    AddRigs(bundle, options.refine_rigs);
    AddPoints(bundle);
    AddPoseMeasurements(bundle);
    AddImuLinks(bundle);
  }

  absl::Status Solve(int max_iterations, Bundle& bundle) {
    for (size_t i = 0; i < states_.size(); ++i) {
      if (bundle.states[i].fixed) problem_.SetParameterBlockConstant(pose(i));
    }
    ceres::Solver::Summary summary;
    ceres::Solve(SolverOptions(max_iterations), &problem_, &summary);
    if (!summary.IsSolutionUsable()) {
      return absl::InternalError("the bundle adjustment failed: " +
                                 summary.message);
    }
    for (size_t i = 0; i < states_.size(); ++i) {
      Matrix6d unused;
      bundle.states[i].world_from_body = terms(i)->mount.WorldFromImu(
          ReadPoseBlock(pose(i)), Vector6d(rig(i, kMountBlock)), &unused,
          &unused);
      bundle.states[i].motion = states_[i].motion;
    }
    for (size_t i = 0; i < charts_.size(); ++i) {
      bundle.points[i].in_world = charts_[i].Point(coordinates_[i]);
    }
    bundle.up.in_world = TiltedUp(bundle.up.in_world, Eigen::Vector2d(tilt()));
    for (size_t i = 0; i < bundle.rigs.size(); ++i)
      bundle.rigs[i].errors = rigs_[i];
    return absl::OkStatus();
  }

  // The whitened Jacobian. Its last columns are the points'.
  Eigen::SparseMatrix<double> Jacobian() {
    ceres::Problem::EvaluateOptions options;
    options.parameter_blocks = StateBlocks();
    std::erase_if(options.parameter_blocks, [&](const double* block) {
      return problem_.IsParameterBlockConstant(block);
    });
    for (Eigen::Vector3d& point : coordinates_) {
      options.parameter_blocks.push_back(point.data());
    }
    ceres::CRSMatrix rows;
    problem_.Evaluate(options, nullptr, nullptr, nullptr, &rows);
    return Eigen::Map<Eigen::SparseMatrix<double, Eigen::RowMajor>>(
        rows.num_rows, rows.num_cols, std::ssize(rows.values), rows.rows.data(),
        rows.cols.data(), rows.values.data());
  }

 private:
  // Ceres orders blocks by address, so one array keeps the result repeatable.
  struct StateBlock {
    PoseBlock pose;
    Vector9d motion;
    size_t rig;
  };

  static ceres::Problem::Options BorrowingOptions() {
    ceres::Problem::Options options;
    options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
    options.manifold_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
    return options;
  }

  double* pose(size_t state) { return states_[state].pose.data(); }
  double* motion(size_t state) { return states_[state].motion.data(); }
  double* tilt() { return tilt_.data(); }
  double* rig(size_t state, RigBlock block) {
    return &rigs_[states_[state].rig][block.start];
  }
  const RigTerms* terms(size_t state) { return &terms_[states_[state].rig]; }

  // A last one, which stays at zero, serves the states of an exact rig.
  void AddRigs(const Bundle& bundle, bool refine) {
    for (const Bundle::RigState& state : bundle.rigs)
      terms_.emplace_back(state);
    terms_.emplace_back(Bundle::RigState());
    for (const RigTerms& one : terms_) rigs_.push_back(one.start.errors);
    for (RigErrors& errors : rigs_) {
      for (const RigBlock& block : kRigBlocks) {
        problem_.AddResidualBlock(
            new ceres::NormalPrior(
                ceres::Matrix::Identity(block.size, block.size),
                ceres::Vector::Zero(block.size)),
            nullptr, &errors[block.start]);
        if (!refine || &errors == &rigs_.back())
          problem_.SetParameterBlockConstant(&errors[block.start]);
      }
    }
  }

  void AddPoints(const Bundle& bundle) {
    charts_.reserve(bundle.points.size());
    coordinates_.reserve(bundle.points.size());
    for (const Bundle::Point& point : bundle.points) {
      const Bundle::View& first = point.views.front();
      charts_.emplace_back(
          bundle.states[first.state].world_from_body * first.ray_in_body.origin,
          point.in_world);
      coordinates_.push_back(charts_.back().start);
      for (const Bundle::View& view : point.views) AddView(view);
    }
  }

  void AddView(const Bundle::View& view) {
    const PointChart* chart = &charts_.back();
    double* coordinates = coordinates_.back().data();
    double* optics = rig(view.state, kOpticsBlock);
    problem_.AddResidualBlock(new RayCost(&view, chart, terms(view.state)),
                              &view_loss_, pose(view.state), coordinates,
                              optics);
    if (!view.range) return;
    problem_.AddResidualBlock(new RangeCost(&view, chart, terms(view.state)),
                              &view_loss_, pose(view.state), coordinates,
                              optics, rig(view.state, kStereoBlock));
  }

  void AddPoseMeasurements(const Bundle& bundle) {
    for (const Bundle::Prior& prior : bundle.priors) {
      problem_.AddResidualBlock(new PoseCost(&prior.factor, terms(prior.state)),
                                prior.may_be_wrong ? &pose_loss_ : nullptr,
                                pose(prior.state),
                                rig(prior.state, kMountBlock));
    }
    for (const Bundle::PoseLink& link : bundle.pose_links) {
      problem_.AddResidualBlock(new RelativePoseCost(&link.factor),
                                link.may_be_wrong ? &pose_loss_ : nullptr,
                                pose(link.first), pose(link.second));
    }
  }

  void AddImuLinks(const Bundle& bundle) {
    // What is true of any robot and IMU, so that a short chain has a solution.
    Vector9d sigmas;
    sigmas << 100, 100, 100, 0.1, 0.1, 0.1, 0.3, 0.3, 0.3;
    const ceres::Matrix weight = sigmas.cwiseInverse().asDiagonal();
    for (const Bundle::ImuLink& link : bundle.imu_links) {
      if (!problem_.HasParameterBlock(motion(link.start))) {
        problem_.AddResidualBlock(
            new ceres::NormalPrior(weight, Vector9d::Zero()), nullptr,
            motion(link.start));
      }
      problem_.AddResidualBlock(
          new ImuCost(&link.factor, bundle.up.in_world, terms(link.end)),
          nullptr, pose(link.start), motion(link.start), pose(link.end),
          motion(link.end), tilt(), rig(link.end, kMountBlock),
          rig(link.end, kImuScaleBlock));
    }
    if (bundle.up.known && !bundle.imu_links.empty()) {
      problem_.SetParameterBlockConstant(tilt());
    }
  }

  std::vector<double*> RigBlocks() {
    std::vector<double*> blocks;
    for (RigErrors& errors : rigs_) {
      for (const RigBlock& block : kRigBlocks)
        blocks.push_back(&errors[block.start]);
    }
    return blocks;
  }

  // The poses, the rigs, then whichever other states the problem has.
  std::vector<double*> StateBlocks() {
    std::vector<double*> blocks;
    for (size_t i = 0; i < states_.size(); ++i) blocks.push_back(pose(i));
    for (double* block : RigBlocks()) blocks.push_back(block);
    for (size_t i = 0; i < states_.size(); ++i) {
      if (problem_.HasParameterBlock(motion(i))) blocks.push_back(motion(i));
    }
    if (problem_.HasParameterBlock(tilt())) blocks.push_back(tilt());
    return blocks;
  }

  ceres::Solver::Options SolverOptions(int max_iterations) {
    ceres::Solver::Options options;
    options.max_num_iterations = max_iterations;
    options.logging_type = ceres::SILENT;
    options.function_tolerance = 1e-4;
    options.parameter_tolerance = 1e-12;
    // The IMU makes the diagonal huge, so the usual damping would freeze the
    // slow bending of the path, which is what most needs correcting.
    options.initial_trust_region_radius = 1e10;
    options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
    if (coordinates_.empty()) return options;
    options.linear_solver_type = ceres::SPARSE_SCHUR;
    auto ordering = std::make_shared<ceres::ParameterBlockOrdering>();
    for (Eigen::Vector3d& point : coordinates_) {
      ordering->AddElementToGroup(point.data(), 0);
    }
    for (double* block : StateBlocks()) {
      ordering->AddElementToGroup(block, block == tilt() ? 3 : 1);
    }
    for (double* block : RigBlocks()) ordering->AddElementToGroup(block, 2);
    options.linear_solver_ordering = std::move(ordering);
    return options;
  }

  std::vector<StateBlock> states_;
  std::vector<PointChart> charts_;
  std::vector<Eigen::Vector3d> coordinates_;
  std::vector<RigTerms> terms_;
  std::vector<RigErrors> rigs_;
  Eigen::Vector2d tilt_ = Eigen::Vector2d::Zero();
  PerturbManifold manifold_;
  ceres::CauchyLoss view_loss_;
  ceres::CauchyLoss pose_loss_{kWrongPoseSigmas};
  ceres::Problem problem_;
};

// W, with W^T W the inverse of a matrix that has 3x3 blocks on its diagonal.
Eigen::SparseMatrix<double> PointWhitening(
    const Eigen::SparseMatrix<double>& information) {
  // Keeps a point without parallax invertible: a sigma of 1 on every
  // coordinate.
  const Eigen::Matrix3d weak_prior = Eigen::Matrix3d::Identity();
  Eigen::SparseMatrix<double> whitening(information.rows(), information.cols());
  whitening.reserve(3 * information.cols());
  for (Eigen::Index first = 0; first < information.cols(); first += 3) {
    const Eigen::Matrix3d block =
        Whitening(information.block(first, first, 3, 3).toDense() + weak_prior);
    for (int column = 0; column < 3; ++column) {
      whitening.startVec(first + column);
      for (int row = 0; row < 3; ++row) {
        whitening.insertBack(first + row, first + column) = block(row, column);
      }
    }
  }
  whitening.finalize();
  return whitening;
}

}  // namespace

absl::Status Adjust(const AdjustOptions& options, Bundle& bundle) {
  return CeresBundle(bundle, options).Solve(options.max_iterations, bundle);
}

// The Schur complement S^T S - (P^T S)^T (P^T P)^-1 (P^T S) of J = [S P].
Eigen::SparseMatrix<double> StateInformation(const Bundle& bundle) {
  using Sparse = Eigen::SparseMatrix<double>;
  const auto overlap = [](const Sparse& a, const Sparse& b) -> Sparse {
    return Sparse(a.transpose()) * b;
  };
  Sparse states = CeresBundle(bundle, {}).Jacobian();
  const Sparse points = states.rightCols(3 * std::ssize(bundle.points));
  states.conservativeResize(states.rows(), states.cols() - points.cols());
  const Sparse lost =
      PointWhitening(overlap(points, points)) * overlap(points, states);
  return overlap(states, states) - overlap(lost, lost);
}

}  // namespace pilotage
