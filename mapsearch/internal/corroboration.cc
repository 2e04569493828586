#include "mapsearch/internal/corroboration.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "geometry/rotation.h"

namespace pilotage {
namespace {

struct CorroborationTuning {
  // Between two real flights, most matches within this distance are right, and
  // most beyond it wrong.
  double sure_distance = 0.6;
  // 98% of the right matches between those flights are within both.
  double sure_turn_rad = 25 * kRadiansPerDegree;
  double sure_octaves = 0.75;
  // A doubtful match counts as tested when the pose's error adds no more than
  // this to the area of its gate. If it is wrong all the same, it then moves
  // the pose by about two sigmas at most.
  double tested_gate_area = 1.25;
  // One of forty equal matches has 1.08. The filter takes about that many, and
  // must not be left without those that count for more.
  double decisive_gate_area = 1.1;
  int max_rounds = 12;  // Bounds the work.
};
constexpr CorroborationTuning kCorroboration;

// Chi-square of two degrees of freedom: its median, and its 99% point.
constexpr double kMedianChiSquare2 = 1.386;
constexpr double kGateChiSquare2 = 9.21;

// A pose has six degrees of freedom; fewer matches cannot test each other.
constexpr size_t kLeastSureMatches = 7;

// As if the pose were known to this, so that a degenerate set has a solution.
constexpr double kLoosePoseM = 100;
constexpr double kLoosePoseRad = 1;

// A wrong match must not take a point to infinity, or behind its keyframe.
constexpr double kMostRangeChange = 3;

double NthSmallest(std::vector<double> values, size_t n) {
  std::nth_element(values.begin(), values.begin() + n, values.end());
  return values[n];
}

// Where all descriptors are far, as at night, the better half has to do.
std::vector<bool> SureMatches(std::span<const MatchEvidence> matches) {
  std::vector<double> doubts;
  for (const MatchEvidence& match : matches) {
    const bool alike =
        std::abs(match.turn_rad) < kCorroboration.sure_turn_rad &&
        std::abs(match.growth_octaves) < kCorroboration.sure_octaves;
    doubts.push_back(match.descriptor_distance + (alike ? 0 : 1));
  }
  const double limit = std::max(
      kCorroboration.sure_distance,
      NthSmallest(doubts, std::max(kLeastSureMatches, doubts.size() / 2) - 1));
  std::vector<bool> sure;
  for (const double doubt : doubts) sure.push_back(doubt <= limit);
  return sure;
}

struct WhitenedMatch {
  Eigen::Vector2d residual;
  Eigen::Matrix<double, 2, 6> d_residual_d_pose;
  Eigen::Vector3d point_in_map;
};

// With c the keyframe, d its ray and rho the inverse range, the camera at t
// sees the point along h = d + rho (c - t). The residual is e = B h / |h|, with
// B across the measured bearing, and under Perturb de = B (-rho dt + [h]x dr) /
// |h| where e is small.
//
// The error of the stored rho is in e. Were it in the Jacobian too, every such
// landmark would pull the pose towards the keyframes, where that error does not
// show. So the Jacobian takes the rho that also fits this bearing, whose error
// is uncorrelated with e.
WhitenedMatch WhitenMatch(const MatchEvidence& match,
                          const Pose& map_from_cam) {
  const Eigen::Vector3d offset = match.point_in_map - match.keyframe_in_map;
  const double stored = 1 / offset.norm();
  const double sigma = match.range_sigma_m * stored * stored;
  const Eigen::Vector3d baseline =
      match.keyframe_in_map - map_from_cam.translation;
  const Eigen::Vector3d sight = stored * (offset + baseline);
  Eigen::Matrix<double, 2, 3> across =
      TangentBasis(map_from_cam.rotation * match.bearing_in_cam) /
      (sight.norm() * match.sigma_rad);
  const Eigen::Vector2d slide = sigma * across * baseline;
  const double stretch = std::sqrt(1 + slide.squaredNorm());
  const double rho = std::clamp(
      stored - sigma * slide.dot(across * sight) / (stretch * stretch),
      stored / kMostRangeChange, stored * kMostRangeChange);
  // (I + u u^T)^-1/2 = I - u u^T / (s (s + 1)), with s^2 = 1 + u^T u.
  across -= slide * (slide.transpose() * across) / (stretch * (stretch + 1));
  WhitenedMatch whitened{
      .residual = across * sight,
      .point_in_map = match.keyframe_in_map + stored / rho * offset};
  whitened.d_residual_d_pose << -rho * across,
      across * Skew(stored * offset + rho * baseline);
  return whitened;
}

// A match against the fit to the others.
struct MatchTest {
  double chi_square = 0;
  double gate_area = 0;  // Over that of its own noise.
};

// Takes one Gauss-Newton step on the `fitted` matches. With H = J P J^T, the
// residual of a fitted match has covariance I - H, and of another I + H.
std::vector<MatchTest> FitAndTest(std::span<const MatchEvidence> matches,
                                  const std::vector<bool>& fitted,
                                  UncertainPose& fit) {
  auto& [map_from_cam, covariance] = fit;
  std::vector<WhitenedMatch> rows;
  rows.reserve(matches.size());
  Matrix6d information = PoseCovariance(1 / kLoosePoseM, 1 / kLoosePoseRad);
  Vector6d gradient = Vector6d::Zero();
  for (size_t i = 0; i < matches.size(); ++i) {
    const auto& [residual, jacobian, point] =
        rows.emplace_back(WhitenMatch(matches[i], map_from_cam));
    if (!fitted[i]) continue;
    information += jacobian.transpose().lazyProduct(jacobian);
    gradient += jacobian.transpose() * residual;
  }
  const Eigen::LLT<Matrix6d> factor(information);
  for (int i = 0; i < 6; ++i) {
    covariance.col(i) = factor.solve(Vector6d::Unit(i).eval());
  }
  const Vector6d step = -covariance * gradient;
  map_from_cam = Perturb(map_from_cam, step);
  std::vector<MatchTest> tests;
  tests.reserve(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    const auto& jacobian = rows[i].d_residual_d_pose;
    const Eigen::Vector2d residual = rows[i].residual + jacobian * step;
    const Eigen::Matrix2d spread =
        Eigen::Matrix2d::Identity() +
        (fitted[i] ? -1 : 1) * jacobian.lazyProduct(covariance)
                                   .eval()
                                   .lazyProduct(jacobian.transpose());
    const double area = std::sqrt(spread.determinant());
    tests.push_back({residual.dot(spread.inverse() * residual),
                     fitted[i] ? 1 / area : area});
  }
  return tests;
}

// It widens where the matches all fit worse than their pixels' noise, as they
// do with inexact keyframes or a wrong lens.
double GateOf(std::span<const MatchTest> tests,
              const std::vector<bool>& fitted) {
  std::vector<double> values;
  for (size_t i = 0; i < tests.size(); ++i) {
    if (fitted[i]) values.push_back(tests[i].chi_square);
  }
  return kGateChiSquare2 *
         std::max(1.0,
                  NthSmallest(values, values.size() / 2) / kMedianChiSquare2);
}

// A wrong match that holds the pose makes right ones look wrong, so of those
// that fail and hold it, only the worst goes. False when there is none.
bool DropWorstFailure(std::span<const MatchTest> tests, double gate,
                      std::vector<bool>& fitted) {
  int worst = -1;
  for (int i = 0; i < std::ssize(tests); ++i) {
    if (fitted[i] && tests[i].chi_square > gate &&
        tests[i].gate_area > kCorroboration.tested_gate_area &&
        (worst < 0 || tests[i].chi_square > tests[worst].chi_square)) {
      worst = i;
    }
  }
  if (worst >= 0) fitted[worst] = false;
  return worst >= 0;
}

}  // namespace

std::vector<CorroboratedMatch> CorroboratedMatches(
    std::span<const MatchEvidence> matches, const Pose& map_from_cam,
    UncertainPose* fix) {
  if (matches.size() < kLeastSureMatches) return {};
  std::vector<bool> fitted = SureMatches(matches);
  UncertainPose fit{map_from_cam};
  FitAndTest(matches, fitted, fit);
  std::vector<MatchTest> tests;
  double gate = 0;
  for (int round = 0; round < kCorroboration.max_rounds; ++round) {
    tests = FitAndTest(matches, fitted, fit);
    if (!fit.pose.IsValid()) return {};
    gate = GateOf(tests, fitted);
    if (!DropWorstFailure(tests, gate, fitted)) break;
  }
  std::vector<CorroboratedMatch> kept;
  for (int i = 0; i < std::ssize(tests); ++i) {
    if (tests[i].chi_square <= gate &&
        (fitted[i] || tests[i].gate_area <= kCorroboration.tested_gate_area)) {
      kept.push_back({i, WhitenMatch(matches[i], fit.pose).point_in_map,
                      tests[i].gate_area > kCorroboration.decisive_gate_area});
    }
  }
  // The matches' scatter widens the covariance as it does the gate.
  if (fix != nullptr)
    *fix = {fit.pose, gate / kGateChiSquare2 * fit.covariance};
  return kept;
}

}  // namespace pilotage
