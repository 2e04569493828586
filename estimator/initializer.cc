// A small bundle adjustment in which the IMU, taken as free of noise, gives all
// poses from twelve unknowns, and each track has one inverse distance.
#include "estimator/initializer.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "estimator/internal/dense.h"
#include "geometry/rotation.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Tilt (2), velocity, gyroscope bias, accelerometer bias, time offset.
using Unknowns = Eigen::Matrix<double, 12, 1>;
using UnknownsMatrix = Eigen::Matrix<double, 12, 12>;

struct InitializerTuning {
  size_t min_tracks = 12;
  size_t max_tracks = 100;    // More would only cost time,
  size_t search_tracks = 40;  // and so would more in the search.
  size_t max_samples = 400;   // Of the IMU, whatever its rate.
  double narrow_loss = 4;     // Where the Cauchy loss bends, in sigmas squared,
  double wide_loss = 100;     // and where, while the bias is unknown.
  double search_speed = 0.5;  // Of the guesses that move, in m/s.
  // Near rest all guesses fit, and noise must not choose one that moves.
  double rest_advantage = 20;
  double min_inlier_share = 0.85;
  // The shortest span, and the one from which less certainty will do.
  double shortest_s = 0.28;
  double patient_s = 0.85;
  // The sigmas that the filter's linearization survives: eager, then patient.
  double max_speed_sigma[2] = {0.02, 0.05};
  double max_speed_share[2] = {0.08, 0.5};
  double max_tilt_sigma[2] = {0.03, 0.1};
  double rest_speed = 0.1;
  // Priors: wide for tilt and speed, and a consumer IMU's biases once warm.
  double tilt_sigma = 0.3;
  double speed_sigma = 10;
  double gyro_bias_sigma = 0.05;
  double accel_bias_sigma = 0.1;
  // An uncalibrated accelerometer is off by more, up to this many m/s^2. That
  // shows over some seconds, in which the rate of climb changes by less than
  // this.
  double max_offset = 1.5;
  double offset_span_s = 3;
  double climb_change = 1.2;
  // Without parallax nothing says how far the scene is. All tracks together are
  // drawn to 4 m, with a sigma as large as the inverse distance itself.
  double typical_inverse_range = 0.25;
  double map_range_share = 0.15;  // The sigma of a distance that the map gave.
  // The filter uses the same frames again, so it starts with this part of what
  // they say: enough to keep it where the linearization holds. Near rest it
  // cannot find the scale for itself, and needs more.
  double weight = 0.1;
  double rest_weight = 0.3;
};
constexpr InitializerTuning kInit;

constexpr int64_t kMaxStartOffsetNs = 200'000'000;

struct StartTrack {
  std::vector<std::pair<int, const FeatureObservation*>>
      seen;  // With the frame's index.
  double map_inverse_range = 0;
  int map_frame = 0;
};

struct Guess {
  Unknowns unknowns = Unknowns::Zero();
  std::vector<double> inverse_ranges;  // Of as many tracks as are in use.
  double typical_sigma = kInit.typical_inverse_range;
  double outlier_squared = kInit.narrow_loss;
};

// The normal equations, with each track's own row kept apart.
struct StartNormals {
  double cost = 0;
  UnknownsMatrix information = UnknownsMatrix::Zero();
  Unknowns gradient = Unknowns::Zero();
  struct Point {
    Unknowns cross = Unknowns::Zero();
    double information = 0;
    double gradient = 0;
  };
  std::vector<Point> points;
  int observations = 0;
  int inliers = 0;
};

class StartProblem {
 public:
  StartProblem(const Rig& rig, const FilterOptions& options,
               const ImuHistory& imu, std::span<const StartFrame> frames);

  size_t tracks() const { return tracks_.size(); }
  const Unknowns& prior_weights() const { return prior_weights_; }
  ImuState FirstState(const Unknowns& unknowns) const;
  StartNormals Linearize(const Guess& guess) const;

 private:
  std::vector<Pose> CameraPoses(const Unknowns& unknowns) const;

  const Rig& rig_;
  ImuHistory imu_;
  std::span<const StartFrame> frames_;
  std::vector<StartTrack> tracks_;
  Eigen::Quaterniond level_;  // Takes the mean specific force to the vertical.
  Unknowns prior_weights_;
};

StartProblem::StartProblem(const Rig& rig, const FilterOptions& options,
                           const ImuHistory& imu,
                           std::span<const StartFrame> frames)
    : rig_(rig),
      imu_(imu.Thinned(frames.front().time_ns - kMaxStartOffsetNs,
                       frames.back().time_ns + kMaxStartOffsetNs,
                       kInit.max_samples)),
      frames_(frames) {
  std::map<int64_t, StartTrack> by_id;
  for (int i = 0; i < std::ssize(frames); ++i) {
    for (const FeatureObservation& observation : frames[i].sightings) {
      by_id[observation.track_id].seen.emplace_back(i, &observation);
    }
    for (const auto& [id, range_m] : frames[i].ranges_m) {
      by_id[id].map_inverse_range = 1 / range_m;
      by_id[id].map_frame = i;
    }
  }
  for (auto& [id, track] : by_id) {
    if (!track.seen.empty() &&
        track.seen.back().first - track.seen.front().first >= 2) {
      tracks_.push_back(std::move(track));
    }
  }
  const auto worth = [](const StartTrack& track) {
    return track.seen.size() + (track.map_inverse_range > 0 ? 100 : 0);
  };
  std::stable_sort(tracks_.begin(), tracks_.end(),
                   [&](const StartTrack& a, const StartTrack& b) {
                     return worth(a) > worth(b);
                   });
  tracks_.resize(std::min(tracks_.size(), kInit.max_tracks));

  const Eigen::Vector3d force =
      imu.MeanForce(frames.front().time_ns, frames.back().time_ns);
  level_ = RotationBetween(force, Eigen::Vector3d::UnitZ());
  // Over all the samples that there are, the mean force is 1 g, but for a
  // change of the rate of climb. What else it lacks is an offset.
  const int64_t since_ns =
      std::max(imu.first_ns(),
               frames.back().time_ns - ToNanoseconds(kInit.offset_span_s));
  const double offset =
      std::abs((rig.imu_intrinsics.accel *
                imu.MeanForce(since_ns, frames.back().time_ns))
                   .norm() -
               kGravity) -
      kInit.climb_change / ToSeconds(frames.back().time_ns - since_ns);
  Unknowns sigmas;
  sigmas << kInit.tilt_sigma, kInit.tilt_sigma,
      Eigen::Vector3d::Constant(kInit.speed_sigma),
      Eigen::Vector3d::Constant(kInit.gyro_bias_sigma),
      Eigen::Vector3d::Constant(std::max(
          kInit.accel_bias_sigma, std::min(offset, kInit.max_offset) / 2)),
      std::max(1e-6,
               rig.time_offset_sigma_s.value_or(options.time_offset_sigma_s));
  prior_weights_ = sigmas.cwiseAbs2().cwiseInverse();
}

ImuState StartProblem::FirstState(const Unknowns& unknowns) const {
  return {ExpRotation({unknowns[0], unknowns[1], 0}) * level_,
          Eigen::Vector3d::Zero(), unknowns.segment<3>(2),
          unknowns.segment<3>(5), unknowns.segment<3>(8)};
}

std::vector<Pose> StartProblem::CameraPoses(const Unknowns& unknowns) const {
  const int64_t offset_ns =
      std::clamp(ToNanoseconds(std::clamp(unknowns[11], -1.0, 1.0)),
                 -kMaxStartOffsetNs, kMaxStartOffsetNs);
  ImuState state = FirstState(unknowns);
  std::vector<Pose> poses;
  for (size_t i = 0; i < frames_.size(); ++i) {
    if (i > 0) {
      state = imu_.Carry(state, frames_[i - 1].time_ns + offset_ns,
                         frames_[i].time_ns + offset_ns, rig_.imu_intrinsics);
    }
    for (const RigCamera& camera : rig_.cameras) {
      poses.push_back(state.pose() * camera.imu_from_cam);
    }
  }
  return poses;
}

// A track's first observation, of bearing u from centre c0, anchors it. A
// camera at c sees it along h = u + rho (c0 - c). The poses' Jacobians are
// differences.
StartNormals StartProblem::Linearize(const Guess& guess) const {
  constexpr double kStep = 1e-5;
  const std::vector<Pose> poses = CameraPoses(guess.unknowns);
  std::vector<Eigen::Matrix<double, 6, 12>> d_poses(poses.size());
  for (int j = 0; j < 12; ++j) {
    const std::vector<Pose> moved =
        CameraPoses(guess.unknowns + kStep * Unknowns::Unit(j));
    for (size_t i = 0; i < poses.size(); ++i) {
      d_poses[i].col(j) = PoseDifference(moved[i], poses[i]) / kStep;
    }
  }

  StartNormals out;
  out.information = prior_weights_.asDiagonal();
  out.gradient = prior_weights_.cwiseProduct(guess.unknowns);
  out.cost = guess.unknowns.dot(out.gradient);
  const size_t cameras = rig_.cameras.size();
  for (size_t t = 0; t < guess.inverse_ranges.size(); ++t) {
    const StartTrack& track = tracks_[t];
    const double rho = guess.inverse_ranges[t];
    StartNormals::Point& point = out.points.emplace_back();
    const auto add_prior = [&](double mean, double sigma) {
      point.information += 1 / (sigma * sigma);
      point.gradient += (rho - mean) / (sigma * sigma);
      out.cost += std::pow((rho - mean) / sigma, 2);
    };
    add_prior(kInit.typical_inverse_range,
              guess.typical_sigma * std::sqrt(guess.inverse_ranges.size()));
    const auto [first_frame, first] = track.seen.front();
    const size_t anchor = first_frame * cameras + first->camera;
    const Eigen::Vector3d ray = poses[anchor].rotation * first->bearing;
    if (track.map_inverse_range > 0) {
      const double advance =
          ray.dot(poses[track.map_frame * cameras].translation -
                  poses[anchor].translation);
      const double range = 1 / track.map_inverse_range;
      add_prior(1 / std::max(range / 2, range + advance),
                kInit.map_range_share / range);
    }
    const Eigen::Matrix<double, 3, 12> d_anchor =
        rho * d_poses[anchor].topRows<3>() -
        Skew(ray).lazyProduct(d_poses[anchor].bottomRows<3>());
    for (const auto& [frame, observation] : std::span(track.seen).subspan(1)) {
      const size_t index = frame * cameras + observation->camera;
      const Eigen::Vector3d baseline =
          poses[anchor].translation - poses[index].translation;
      const Eigen::Vector3d along = ray + rho * baseline;
      // The anchor's pixel is as noisy as this one.
      Eigen::Matrix<double, 2, 3> across =
          observation->whitening *
          poses[index].rotation.conjugate().toRotationMatrix() /
          (std::sqrt(2.0) * along.norm());
      const Eigen::Vector2d error = across * along;
      across -= error * along.transpose() / along.squaredNorm();
      const Eigen::Matrix<double, 2, 12> d_unknowns = across.lazyProduct(
          (d_anchor - rho * d_poses[index].topRows<3>() +
           Skew(along).lazyProduct(d_poses[index].bottomRows<3>()))
              .eval());
      const Eigen::Vector2d d_rho = across * baseline;
      const double weight =
          1 / (1 + error.squaredNorm() / guess.outlier_squared);
      out.cost += guess.outlier_squared *
                  std::log1p(error.squaredNorm() / guess.outlier_squared);
      out.information +=
          weight * d_unknowns.transpose().lazyProduct(d_unknowns);
      out.gradient += weight * d_unknowns.transpose() * error;
      point.cross += weight * d_unknowns.transpose() * d_rho;
      point.information += weight * d_rho.squaredNorm();
      point.gradient += weight * d_rho.dot(error);
      ++out.observations;
      out.inliers += error.norm() < 3 ? 1 : 0;
    }
  }
  return out;
}

// The covariance of the unknowns with the points eliminated, and its gradient.
std::pair<UnknownsMatrix, Unknowns> Reduce(const StartNormals& normals,
                                           double damping) {
  UnknownsMatrix information = normals.information;
  information.diagonal() *= 1 + damping;
  Unknowns gradient = normals.gradient;
  for (const StartNormals::Point& point : normals.points) {
    const Unknowns gain = point.cross / (point.information * (1 + damping));
    information -= gain * point.cross.transpose();
    gradient -= gain * point.gradient;
  }
  return {InvertPositive(information), gradient};
}

// Levenberg-Marquardt. Returns the cost.
double Minimize(const StartProblem& problem, Guess& guess, int iterations) {
  StartNormals normals = problem.Linearize(guess);
  double damping = 1e-2;
  for (int iteration = 0; iteration < iterations && damping < 1e3;
       ++iteration) {
    const auto [covariance, gradient] = Reduce(normals, damping);
    const Unknowns step = -covariance.lazyProduct(gradient);
    Guess trial = guess;
    trial.unknowns += step;
    for (size_t t = 0; t < normals.points.size(); ++t) {
      const StartNormals::Point& point = normals.points[t];
      double& rho = trial.inverse_ranges[t];
      rho -= (point.gradient + point.cross.dot(step)) /
             (point.information * (1 + damping));
      rho = std::clamp(rho, 1e-3, 10.0);
    }
    if (!trial.unknowns.allFinite()) break;
    StartNormals next = problem.Linearize(trial);
    const double gain = normals.cost - next.cost;
    damping *= gain > 0 ? 0.2 : 8;
    if (!(gain > 0)) continue;
    guess = std::move(trial);
    normals = std::move(next);
    if (gain < 0.02 && damping < 1e-4) break;
  }
  return normals.cost;
}

// A sideways drift looks much like a turn, so with an unknown gyroscope bias
// the cost has false minima. The search sets out at rest and in six directions,
// under a loss so wide that the bias does not make outliers of all points.
Guess Search(const StartProblem& problem, bool is_stereo) {
  Guess best;
  double best_cost = std::numeric_limits<double>::infinity();
  for (int direction = 0; direction < (is_stereo ? 1 : 7); ++direction) {
    Guess guess{.outlier_squared = kInit.wide_loss};
    guess.inverse_ranges.assign(std::min(problem.tracks(), kInit.search_tracks),
                                kInit.typical_inverse_range);
    if (direction > 0)
      guess.unknowns[2 + direction % 3] =
          (direction <= 3 ? 1 : -1) * kInit.search_speed;
    Minimize(problem, guess, 5);
    guess.outlier_squared = kInit.narrow_loss;
    const double cost = Minimize(problem, guess, 4);
    if (direction == 0 || cost < best_cost) {
      best = std::move(guess);
      best_cost = cost - (direction == 0 ? kInit.rest_advantage : 0);
    }
  }
  best.inverse_ranges.resize(problem.tracks(), best.inverse_ranges[0]);
  best.outlier_squared = kInit.wide_loss;
  Minimize(problem, best, 4);
  best.outlier_squared = kInit.narrow_loss;
  Minimize(problem, best, 20);
  return best;
}

}  // namespace

StartAttempt FindStart(const Rig& rig, const FilterOptions& options,
                       const ImuHistory& imu,
                       std::span<const StartFrame> frames) {
  if (frames.back().sightings.size() < kInit.min_tracks) {
    return {{}, "waiting for a view with light and texture to track"};
  }
  const double span_s = ToSeconds(frames.back().time_ns - frames[0].time_ns);
  if (span_s < kInit.shortest_s || frames.size() < 3) {
    return {{}, "waiting for a few more frames"};
  }
  const StartProblem problem(rig, options, imu, frames);
  if (problem.tracks() < kInit.min_tracks) {
    return {{}, "waiting for points that last three frames; move more slowly"};
  }
  Guess guess = Search(problem, /*is_stereo=*/rig.cameras.size() > 1);
  // A scene that came out near must not seem to have been told so by the prior.
  guess.typical_sigma =
      std::max(kInit.typical_inverse_range,
               2 *
                   std::accumulate(guess.inverse_ranges.begin(),
                                   guess.inverse_ranges.end(), 0.0) /
                   static_cast<double>(problem.tracks()));
  const StartNormals normals = problem.Linearize(guess);
  const Unknowns& found = guess.unknowns;
  if (normals.inliers < kInit.min_inlier_share * normals.observations ||
      found.segment<3>(5).norm() > 6 * kInit.gyro_bias_sigma ||
      found.segment<3>(8).norm() > 10 / std::sqrt(problem.prior_weights()[8])) {
    return {{},
            "waiting for the camera and the IMU to agree; if this lasts, run "
            "`pilotage check` on a recording",
            true};
  }

  const UnknownsMatrix covariance = Reduce(normals, 0).first;
  const Unknowns sigmas = covariance.diagonal().cwiseSqrt();
  const double speed = found.segment<3>(2).norm();
  const double speed_sigma = sigmas.segment<3>(2).norm();
  const bool patient =
      span_s >= kInit.patient_s || std::ssize(frames) >= options.max_clones - 1;
  const double allowed = kInit.max_speed_sigma[patient] +
                         kInit.max_speed_share[patient] *
                             std::max(speed, patient ? kInit.rest_speed : 0);
  if (!(speed_sigma < allowed) ||
      !(sigmas.head<2>().norm() < kInit.max_tilt_sigma[patient])) {
    return {{},
            "waiting for a stop, a change of speed or a sight of the map: one "
            "camera cannot tell its speed in steady motion",
            true};
  }

  FilterStart start;
  start.time_offset_s = found[11];
  start.time_ns = frames[0].time_ns + ToNanoseconds(found[11]);
  start.imu = problem.FirstState(found);
  const UnknownsMatrix prior = problem.prior_weights().asDiagonal();
  const UnknownsMatrix widened = InvertPositive(UnknownsMatrix(
      prior + (speed < kInit.rest_speed ? kInit.rest_weight : kInit.weight) *
                  (InvertPositive(covariance) - prior)));
  constexpr std::array kColumns = {3, 4, 6, 7, 8, 9, 10, 11, 12, 13, 14};
  start.covariance(kColumns, kColumns) = widened.topLeftCorner<11, 11>();
  return {start, ""};
}

}  // namespace pilotage
