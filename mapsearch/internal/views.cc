#include "mapsearch/internal/views.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <tuple>
#include <vector>

namespace pilotage {
namespace {

// A view that adds this much of the best one's parallax is as good as it.
constexpr double kGoodEnoughParallax = 0.7;

struct ViewRay {
  const Observation* observation;
  Eigen::Vector3d direction;
  double range_m;
};

std::vector<ViewRay> OneRayAKeyframe(const Landmark& landmark,
                                     std::span<const Keyframe> keyframes) {
  std::vector<ViewRay> rays;
  rays.reserve(landmark.observations.size());
  for (const Observation& observation : landmark.observations) {
    const Eigen::Vector3d offset =
        landmark.point_in_map -
        keyframes[observation.keyframe].pose.map_from_cam.translation;
    const double range_m = std::max(offset.norm(), 1e-6);
    rays.push_back({&observation, offset / range_m, range_m});
  }
  std::sort(rays.begin(), rays.end(), [](const ViewRay& a, const ViewRay& b) {
    return std::tie(a.observation->keyframe, a.observation->feature) <
           std::tie(b.observation->keyframe, b.observation->feature);
  });
  const auto same_keyframe = [](const ViewRay& a, const ViewRay& b) {
    return a.observation->keyframe == b.observation->keyframe;
  };
  rays.erase(std::unique(rays.begin(), rays.end(), same_keyframe), rays.end());
  return rays;
}

Eigen::Vector3d MeanDirection(std::span<const ViewRay> rays) {
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const ViewRay& ray : rays) sum += ray.direction;
  return sum.normalized();
}

// Farthest-point sampling of the directions. Among rays that are about as good,
// the keyframe whose id has the most trailing zero bits wins: neighbouring
// landmarks then agree on few keyframes, each of which costs the filter a
// state.
std::vector<ViewRay> SpreadRays(std::vector<ViewRay> rays) {
  if (rays.size() <= kMaxLandmarkViews) return rays;
  const Eigen::Vector3d mean = MeanDirection(rays);
  std::vector<ViewRay> chosen;
  const auto parallax = [&](const ViewRay& ray) {
    double nearest = chosen.empty() ? (ray.direction - mean).norm() : 2;
    for (const ViewRay& other : chosen) {
      nearest = std::min(nearest, (ray.direction - other.direction).norm());
    }
    return nearest;
  };
  while (chosen.size() < kMaxLandmarkViews) {
    double widest = 0;
    for (const ViewRay& ray : rays) widest = std::max(widest, parallax(ray));
    const auto merit = [&](const ViewRay& ray) {
      return std::pair(parallax(ray) >= kGoodEnoughParallax * widest,
                       std::countr_zero(ray.observation->keyframe));
    };
    const auto best = std::max_element(rays.begin(), rays.end(),
                                       [&](const ViewRay& a, const ViewRay& b) {
                                         return merit(a) < merit(b);
                                       });
    chosen.push_back(*best);
    rays.erase(best);
  }
  return chosen;
}

// A step s along the mean direction turns a ray by s sin(angle) / range, and
// changes its inverse range by s / range^2. The prior is the range itself.
double RangeSigma(std::span<const ViewRay> rays) {
  const Eigen::Vector3d mean = MeanDirection(rays);
  const auto square = [](double value) { return value * value; };
  double information = 1 / square(rays.front().range_m);
  for (const ViewRay& ray : rays) {
    const Observation& seen = *ray.observation;
    information += ray.direction.cross(mean).squaredNorm() /
                   square(ray.range_m * seen.bearing_sigma_rad);
    if (seen.inverse_range_sigma > 0) {
      information += 1 / square(square(ray.range_m) * seen.inverse_range_sigma);
    }
  }
  return 1 / std::sqrt(information);
}

}  // namespace

StoredLandmark ChooseViews(const Landmark& landmark,
                           std::span<const Keyframe> keyframes) {
  const std::vector<ViewRay> rays =
      SpreadRays(OneRayAKeyframe(landmark, keyframes));
  StoredLandmark stored{.point_in_map = landmark.point_in_map,
                        .range_sigma_m = static_cast<float>(RangeSigma(rays))};
  for (const ViewRay& ray : rays) {
    stored.view_slots[stored.view_count++] = {ray.observation->keyframe,
                                              ray.observation->feature};
  }
  return stored;
}

}  // namespace pilotage
