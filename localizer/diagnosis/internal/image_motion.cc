#include "localizer/diagnosis/internal/image_motion.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "geometry/rotation.h"
#include "localizer/diagnosis/internal/robust.h"
#include "localizer/diagnosis/internal/tuning.h"

namespace pilotage {
namespace {

// The rotation that explains most of the flow, as if the scene were far away.
// Leaves out points that move far more than the rest.
Eigen::Matrix3d RoughRotation(std::vector<PointPair>& pairs, double pixel_rad) {
  Eigen::Matrix3d rotation;
  for (int round = 0; round < 2; ++round) {
    Eigen::Matrix3d products = Eigen::Matrix3d::Zero();
    for (const PointPair& pair : pairs) {
      products += pair.earlier * pair.later.transpose();
    }
    rotation = NearestRotation(products).toRotationMatrix();
    const auto flow = [&](const PointPair& pair) {
      return (pair.earlier - rotation * pair.later).norm();
    };
    std::vector<double> flows;
    for (const PointPair& pair : pairs) flows.push_back(flow(pair));
    const double limit =
        kImageMotionTuning.wild_flow_medians * MedianOf(std::move(flows)) +
        2 * pixel_rad;
    if (std::erase_if(pairs, [&](auto& pair) { return flow(pair) > limit; }) ==
        0) {
      break;
    }
  }
  return rotation;
}

struct TravelGuess {
  Eigen::Vector3d travel;
  Eigen::Vector3d turn;  // What best corrects the rotation for that travel.
  double cost = 0;       // The sum of squared angles that is left.
};

// For a given travel the best small turn is linear least squares. Directions
// over a half sphere, the best first, show every valley of the cost.
std::vector<TravelGuess> GuessTravel(std::vector<PointPair> pairs,
                                     const Eigen::Matrix3d& rotation) {
  constexpr double kGoldenAngle = 2.399963229728653;
  for (PointPair& pair : pairs) pair.later = rotation * pair.later;
  std::vector<TravelGuess> guesses;
  for (int i = 0; i < kImageMotionTuning.directions; ++i) {
    const double z = (i + 0.5) / kImageMotionTuning.directions,
                 side = std::sqrt(1 - z * z);
    const Eigen::Vector3d travel(side * std::cos(i * kGoldenAngle),
                                 side * std::sin(i * kGoldenAngle), z);
    Eigen::Matrix4d products = Eigen::Matrix4d::Zero();
    for (const PointPair& pair : pairs) {
      const Eigen::Vector3d normal = travel.cross(pair.earlier);
      Eigen::Vector4d row;
      row << normal.cross(pair.later), normal.dot(pair.later);
      products +=
          row / (normal.squaredNorm() + kEpipoleSoftening) * row.transpose();
    }
    const Eigen::Vector3d pull = products.topRightCorner<3, 1>();
    const Eigen::Vector3d turn =
        products.topLeftCorner<3, 3>().inverse() * pull;
    if (!turn.allFinite()) continue;
    guesses.push_back({travel, turn, products(3, 3) - pull.dot(turn)});
    if (guesses.back().cost < guesses[0].cost)
      std::swap(guesses[0], guesses.back());
  }
  return guesses;
}

struct TurnFit {
  Eigen::Matrix3d rotation;
  Eigen::Matrix3d covariance;  // With the travel unknown.
  double cost = 0;
  double sigma_rad = 0;  // Of one point.
  Eigen::Vector3d travel;
};

// Gauss-Newton on turn and travel together, with Cauchy weights.
TurnFit RefineTurn(const std::vector<PointPair>& pairs, double pixel_rad,
                   const Eigen::Matrix3d& rough, const TravelGuess& guess) {
  Eigen::Vector3d travel = guess.travel;
  TurnFit fit = {.rotation = ExpRotation(guess.turn) * rough,
                 .sigma_rad = std::sqrt(std::max(guess.cost, 0.0) /
                                        static_cast<double>(pairs.size()))};
  Matrix6d normal;
  for (int iteration = 0; iteration < kImageMotionTuning.iterations;
       ++iteration) {
    const double sigma =
        std::max(fit.sigma_rad, kImageMotionTuning.least_sigma_px * pixel_rad);
    normal.setZero();
    Vector6d gradient = Vector6d::Zero();
    std::vector<double> errors;
    fit.cost = 0;
    for (const PointPair& pair : pairs) {
      Vector6d row;
      const double error =
          OffPlaneAngle(pair.earlier, fit.rotation * pair.later, travel, row);
      const double weight = CauchyWeight(error, sigma);
      normal += weight * row * row.transpose();
      gradient += weight * error * row;
      fit.cost += error * error;
      errors.push_back(std::abs(error));
    }
    normal.bottomRightCorner<3, 3>() += TravelDamping(travel);
    const Vector6d step = -normal.ldlt().solve(gradient);
    fit.rotation = ExpRotation(step.head<3>()) * fit.rotation;
    travel = (travel + step.tail<3>()).normalized();
    fit.sigma_rad =
        kSigmaOverMedian * MedianOf(std::move(errors)) + 0.01 * pixel_rad;
  }
  fit.travel = travel;
  const Eigen::Matrix3d coupling = normal.topRightCorner<3, 3>();
  fit.covariance = (normal.topLeftCorner<3, 3>() -
                    coupling * normal.bottomRightCorner<3, 3>().inverse() *
                        coupling.transpose())
                       .inverse();
  return fit;
}

// With little parallax, other travels and turns fit almost as well. Their
// spread, weighed by a tempered likelihood, joins the covariance.
std::optional<TurnFit> FitTurn(std::vector<PointPair>& pairs,
                               double pixel_rad) {
  const Eigen::Matrix3d rough = RoughRotation(pairs, pixel_rad);
  const std::vector<TravelGuess> guesses = GuessTravel(pairs, rough);
  if (guesses.empty()) return std::nullopt;
  TurnFit fit = RefineTurn(pairs, pixel_rad, rough, guesses[0]);
  const Eigen::Vector3d turn =
      LogRotation(Eigen::Quaterniond(fit.rotation * rough.transpose()));
  const double least_cost = std::min(fit.cost, guesses[0].cost);
  Eigen::Matrix3d spread = Eigen::Matrix3d::Zero();
  double total = 1;
  for (const TravelGuess& guess : guesses) {
    const double weight =
        std::exp((least_cost - guess.cost) / (2 * kImageMotionTuning.tempering *
                                              fit.sigma_rad * fit.sigma_rad));
    spread += weight * (guess.turn - turn) * (guess.turn - turn).transpose();
    total += weight;
  }
  fit.covariance += spread / total;
  return fit;
}

using SamePoints = std::vector<std::pair<Eigen::Vector2d, Eigen::Vector2d>>;

SamePoints FindSame(const std::vector<TrackPoint>& earlier,
                    const std::vector<TrackPoint>& later) {
  SamePoints same;
  same.reserve(later.size());
  auto old = earlier.begin();
  for (const TrackPoint& point : later) {
    while (old != earlier.end() && old->track_id < point.track_id) ++old;
    if (old != earlier.end() && old->track_id == point.track_id) {
      same.emplace_back(old->pixel, point.pixel);
    }
  }
  return same;
}

// Noise moves few points far, and their mean by under a pixel.
bool IsAtRest(const SamePoints& same) {
  Eigen::Vector2d drift = Eigen::Vector2d::Zero();
  size_t moved = 0;
  for (const auto& [from, to] : same) {
    drift += to - from;
    moved += (to - from).norm() > kImageMotionTuning.rest_px;
  }
  return 2 * moved < same.size() &&
         drift.norm() < static_cast<double>(same.size());
}

std::optional<ImageMotion> MeasureMotion(const Camera& camera,
                                         const SamePoints& same,
                                         int64_t from_ns, int64_t to_ns) {
  std::vector<PointPair> pairs;
  const size_t count = std::min(same.size(), kImageMotionTuning.most_points);
  for (size_t i = 0; i < count; ++i) {
    const auto& [from, to] = same[i * same.size() / count];
    const auto first = camera.Unproject(from), second = camera.Unproject(to);
    if (!first || !second) continue;
    pairs.push_back({*first, *second, from.y() / camera.height - 0.5,
                     to.y() / camera.height - 0.5});
  }
  if (pairs.size() < kImageMotionTuning.fewest_points) return std::nullopt;
  const std::optional<TurnFit> fit = FitTurn(pairs, camera.RadiansPerPixel());
  if (!fit) return std::nullopt;
  ImageMotion motion = {.from_ns = from_ns, .to_ns = to_ns};
  const double duration_s = motion.duration_s();
  motion.rate = LogRotation(Eigen::Quaterniond(fit->rotation)) / duration_s;
  motion.rate_covariance = fit->covariance / (duration_s * duration_s);
  for (const PointPair& pair : pairs) {
    motion.earlier_sum += pair.earlier;
    motion.later_sum += pair.later;
    motion.tangent_sum +=
        Eigen::Matrix3d::Identity() - pair.earlier * pair.earlier.transpose();
  }
  if (!motion.rate.allFinite() || !(motion.rate_covariance.trace() > 0) ||
      !motion.rate_covariance.allFinite() ||
      !(motion.tangent_sum.determinant() > 1)) {
    return std::nullopt;
  }
  motion.travel = fit->travel;
  motion.points = std::move(pairs);
  return motion;
}

}  // namespace

// n = travel x earlier / L, where L is softened at the epipole; angle = n . f
// with the flow f = earlier - turned.
double OffPlaneAngle(const Eigen::Vector3d& earlier,
                     const Eigen::Vector3d& turned,
                     const Eigen::Vector3d& travel,
                     Vector6d& d_angle_d_motion) {
  const Eigen::Vector3d across = travel.cross(earlier);
  const double length = std::sqrt(across.squaredNorm() + kEpipoleSoftening);
  const Eigen::Vector3d normal = across / length;
  const Eigen::Vector3d flow = earlier - turned;
  const double angle = normal.dot(flow);
  d_angle_d_motion << normal.cross(turned),
      earlier.cross(flow - angle * normal) / length;
  return angle;
}

Eigen::Matrix3d TravelDamping(const Eigen::Vector3d& travel) {
  const double sigma = kImageMotionTuning.direction_step_rad;
  return Eigen::Matrix3d::Identity() / (sigma * sigma) +
         1e9 * travel * travel.transpose();
}

// A point at distance d flows by (I - a a^T) travel / d.
Eigen::Vector3d ImageMotion::ScaledVelocity(
    const Eigen::Vector3d& true_rate) const {
  const Eigen::Vector3d flow =
      earlier_sum - ExpRotation(true_rate * duration_s()) * later_sum;
  return tangent_sum.inverse() * flow / duration_s();
}

std::optional<ImageMotion> ImageMotionMeter::Add(
    int64_t time_ns, std::span<const TrackPoint> tracks) {
  if (!views_.empty() && time_ns < views_.back().time_ns) views_.clear();
  if (!views_.empty() && ToSeconds(time_ns - views_.back().time_ns) <
                             kImageMotionTuning.period_s) {
    return std::nullopt;
  }
  std::erase_if(views_, [&](const View& view) {
    return ToSeconds(time_ns - view.time_ns) > kImageMotionTuning.longest_s;
  });
  View later = {time_ns};
  later.points.reserve(tracks.size());
  for (const TrackPoint& point : tracks) {
    if (point.camera == 0) later.points.push_back(point);
  }
  std::sort(
      later.points.begin(), later.points.end(),
      [](const auto& a, const auto& b) { return a.track_id < b.track_id; });
  views_.push_back(std::move(later));
  // The oldest view that still shares enough points.
  for (size_t i = 0; i + 1 < views_.size(); ++i) {
    const SamePoints same = FindSame(views_[i].points, views_.back().points);
    if (same.size() <
        (i + 2 < views_.size() ? 2 : 1) * kImageMotionTuning.fewest_points)
      continue;
    if (IsAtRest(same)) break;
    return MeasureMotion(camera_, same, views_[i].time_ns, time_ns);
  }
  return std::nullopt;
}

}  // namespace pilotage
