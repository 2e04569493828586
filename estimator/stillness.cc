#include "estimator/stillness.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "estimator/internal/dense.h"
#include "geometry/rotation.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

struct StillnessTuning {
  size_t min_tracks = 12;
  // In pixel sigmas: a common flow this small is vibration or tracker bias, and
  // a median flow this large is motion.
  double flow_floor = 0.25;
  double max_median_flow = 3;
  // Chance exceeds this, with six degrees of freedom, once in 10^5 frames.
  double flow_chi_square = 33;
  // The least flow comes from driving towards a far scene: a point 10 m ahead
  // and 25 degrees off the axis turns by 0.04 rad for each metre.
  double least_radians_per_metre = 0.04;
  // A creeping robot's view changes at a steady beat. Stillness that outlasts a
  // few beats is taken for parking; until then it is only a bound on the speed,
  // which is applied some ten times a second and widened for that.
  double beats_to_park = 2.5;
  double longest_beat_s = 2;
  double creeping_inflation = 3;
  double parked_inflation = 0.1;
  double min_speed_sigma = 0.001;
};
constexpr StillnessTuning kStill;

struct Flow {
  const FeatureObservation* observation;
  Eigen::Vector2d shift;  // In pixel sigmas.
};

// Fits one rigid motion of the camera to the flows. Returns the smallest root
// mean square flow that would have shown, or nothing if motion does show.
std::optional<double> HiddenFlow(std::span<const Flow> flows, double patience) {
  Eigen::Matrix<double, 7, 7> normal = Eigen::Matrix<double, 7, 7>::Zero();
  for (const Flow& flow : flows) {
    const Eigen::Matrix<double, 2, 3>& whitening = flow.observation->whitening;
    Eigen::Matrix<double, 2, 7> rows;
    rows << whitening, whitening * Skew(flow.observation->bearing), flow.shift;
    normal += rows.transpose().lazyProduct(rows);
  }
  const double count = static_cast<double>(flows.size());
  const double explained =
      Mahalanobis(normal.topLeftCorner(6, 6), normal.col(6).head(6));
  // Noise is never taken as more than twice what the tracker is known to make.
  const double noise =
      std::min(4.0, (normal(6, 6) - explained) / (2 * count - 6));
  const double limit = kStill.flow_chi_square * noise +
                       count * kStill.flow_floor * kStill.flow_floor;
  if (!(explained < patience * limit) || noise >= 4) return {};
  return std::sqrt(limit / count);
}

}  // namespace

std::optional<Stillness::Verdict> Stillness::Observe(
    int64_t time_ns, std::span<const FeatureObservation> observations) {
  std::vector<Flow> flows;
  flows.reserve(observations.size());
  for (const FeatureObservation& observation : observations) {
    const auto before = std::ranges::lower_bound(
        bearings_, observation.track_id, {}, &Reference::track_id);
    if (observation.camera != 0 || before == bearings_.end() ||
        before->track_id != observation.track_id) {
      continue;
    }
    // Bearings change with the estimate of the lens, and pixels do not.
    flows.push_back({&observation,
                     observation.pixel_sigma > 0
                         ? Eigen::Vector2d((before->pixel - observation.pixel) /
                                           observation.pixel_sigma)
                         : observation.whitening * before->bearing});
  }
  was_slow_ = false;
  if (flows.size() >= kStill.min_tracks) {
    // Someone walking past moves a few points a lot.
    const auto middle = flows.begin() + std::ssize(flows) / 2;
    std::nth_element(flows.begin(), middle, flows.end(),
                     [](const Flow& a, const Flow& b) {
                       return a.shift.squaredNorm() < b.shift.squaredNorm();
                     });
    const double median = middle->shift.norm();
    was_slow_ = median < kStill.max_median_flow;
    std::erase_if(flows, [&](const Flow& flow) {
      return flow.shift.norm() > 4 * median + 1;
    });
    std::optional<double> hidden =
        was_slow_ ? HiddenFlow(flows, 1) : std::nullopt;
    // One frame a little over the limit is noise; motion shows again in the
    // next.
    const bool excused = !hidden && was_slow_ && !std::exchange(doubted_, true);
    if (hidden) doubted_ = false;
    if (excused) hidden = HiddenFlow(flows, 2);
    if (hidden) {
      const double spell_s = ToSeconds(time_ns - since_ns_);
      const double speed = *hidden * flows[0].observation->sigma_rad() /
                           kStill.least_radians_per_metre / spell_s;
      const bool parked = spell_s > kStill.beats_to_park * last_spell_s_;
      // A spell begins while the robot is still braking, so its first view is
      // a little off for good. And tracks end one by one, even at rest.
      if (parked && spell_s > kStill.longest_beat_s &&
          (!std::exchange(renewed_, true) ||
           2 * flows.size() < bearings_.size())) {
        Remember(observations);
      }
      return Verdict{std::max(kStill.min_speed_sigma,
                              speed * (parked ? kStill.parked_inflation
                                              : kStill.creeping_inflation)),
                     parked};
    }
  }
  last_spell_s_ = bearings_.empty() ? 0
                                    : std::min(kStill.longest_beat_s,
                                               ToSeconds(time_ns - since_ns_));
  since_ns_ = time_ns;
  renewed_ = false;
  Remember(observations);
  return {};
}

void Stillness::Remember(std::span<const FeatureObservation> observations) {
  bearings_.clear();
  for (const FeatureObservation& observation : observations) {
    if (observation.camera == 0)
      bearings_.push_back(
          {observation.track_id, observation.bearing, observation.pixel});
  }
  std::ranges::sort(bearings_, {}, &Reference::track_id);
}

}  // namespace pilotage
