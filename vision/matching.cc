#include "vision/matching.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <optional>
#include <tuple>
#include <unordered_set>

#include "vision/descriptor.h"
#include "vision/internal/distance_kernels.h"
#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

// Whether two keypoints are one corner, found at two scales.
bool AreTwins(const Keypoint& a, const Keypoint& b) {
  const float reach_px =
      1 + kMatchingTuning.twin_reach * std::max(a.scale, b.scale);
  const float dx = a.x - b.x, dy = a.y - b.y;
  return dx * dx + dy * dy < reach_px * reach_px;
}

// The nearest of some keypoints, if it is near enough and has no close rival.
std::optional<Neighbour> ClearWinner(std::span<const Neighbour> contenders,
                                     std::span<const Keypoint> keypoints,
                                     double max_ratio) {
  const auto best = std::min_element(
      contenders.begin(), contenders.end(), [](const auto& a, const auto& b) {
        return std::tie(a.distance, a.index) < std::tie(b.distance, b.index);
      });
  if (best == contenders.end() || best->distance > MaxMatchDistance()) {
    return std::nullopt;
  }
  const double too_close = best->distance / (max_ratio * max_ratio);
  for (const Neighbour& rival : contenders) {
    if (rival.distance <= too_close &&
        !AreTwins(keypoints[rival.index], keypoints[best->index])) {
      return std::nullopt;
    }
  }
  return *best;
}

// Distances beyond this can neither win nor be a close rival.
int RivalDistance(double max_ratio) {
  return static_cast<int>(
      std::min(MaxMatchDistance() / (max_ratio * max_ratio), 1e9));
}

void SortBestFirst(std::vector<FeatureMatch>* matches) {
  std::sort(matches->begin(), matches->end(), [](const auto& a, const auto& b) {
    return std::tie(a.distance, a.first, a.second) <
           std::tie(b.distance, b.first, b.second);
  });
}

// The corners that better matches have already used.
class UsedCorners {
 public:
  bool Has(const Keypoint& keypoint) const {
    return std::any_of(used_.begin(), used_.end(), [&](const Keypoint& used) {
      return AreTwins(used, keypoint);
    });
  }
  void Add(const Keypoint& keypoint) { used_.push_back(keypoint); }

 private:
  std::vector<Keypoint> used_;
};

// Compares all with all, which vector instructions do faster than `allowed`
// could be asked, and asks only about the pairs that look alike.
template <class Allowed>
std::vector<FeatureMatch> MatchAllowed(const Features& first,
                                       const Features& second, double max_ratio,
                                       const Allowed& allowed) {
  std::vector<FeatureMatch> matches;
  std::vector<Neighbour> contenders;
  VisitNeighbours(
      first.descriptors, second.descriptors, RivalDistance(max_ratio),
      [&](int i, std::span<const Neighbour> alike) {
        contenders.clear();
        for (const Neighbour& other : alike) {
          if (allowed(i, other.index)) contenders.push_back(other);
        }
        if (const auto best =
                ClearWinner(contenders, second.keypoints, max_ratio)) {
          matches.push_back({i, best->index, best->distance});
        }
      });
  SortBestFirst(&matches);
  UsedCorners in_first, in_second;
  std::vector<FeatureMatch> unique;
  for (const FeatureMatch& match : matches) {
    const Keypoint& a = first.keypoints[match.first];
    const Keypoint& b = second.keypoints[match.second];
    if (in_first.Has(a) || in_second.Has(b)) continue;
    in_first.Add(a);
    in_second.Add(b);
    unique.push_back(match);
  }
  return unique;
}

// Zero where no ray reaches the pixel.
std::vector<Eigen::Vector3d> KeypointBearings(
    const Features& features, const Camera& camera,
    const Eigen::Quaterniond& rotation) {
  std::vector<Eigen::Vector3d> bearings;
  bearings.reserve(features.keypoints.size());
  for (const Keypoint& keypoint : features.keypoints) {
    bearings.push_back(rotation * camera.Unproject({keypoint.x, keypoint.y})
                                      .value_or(Eigen::Vector3d::Zero()));
  }
  return bearings;
}

// The winner's twin with a track, if it has one that matches too.
Neighbour PreferTracked(const Neighbour& winner,
                        std::span<const Neighbour> contenders,
                        std::span<const Keypoint> keypoints) {
  const Keypoint& won = keypoints[winner.index];
  if (won.track_id != kNoTrack) return winner;
  for (const Neighbour& other : contenders) {
    const Keypoint& twin = keypoints[other.index];
    if (twin.track_id != kNoTrack && other.distance <= MaxMatchDistance() &&
        std::hypot(twin.x - won.x, twin.y - won.y) < 1) {
      return {other.index, winner.distance};
    }
  }
  return winner;
}

}  // namespace

std::vector<FeatureMatch> MatchFeatures(const Features& first,
                                        const Features& second,
                                        double max_ratio) {
  return MatchAllowed(first, second, max_ratio, [](int, int) { return true; });
}

void KeepConsistentMatches(const Features& first, const Features& second,
                           std::vector<FeatureMatch>* matches) {
  constexpr float kTurn = 2 * std::numbers::pi_v<float>;
  std::vector<Eigen::Array2f> changes;
  for (const FeatureMatch& match : *matches) {
    const Keypoint& a = first.keypoints[match.first];
    const Keypoint& b = second.keypoints[match.second];
    changes.emplace_back(std::remainder(b.angle_rad - a.angle_rad, kTurn),
                         std::log2(b.scale / a.scale));
  }
  const auto agree = [&](size_t i, size_t j, float share) {
    const Eigen::Array2f gap = (changes[i] - changes[j]).abs();
    return std::min(gap[0], kTurn - gap[0]) <
               share * kMatchingTuning.max_turn_rad &&
           gap[1] < share * kMatchingTuning.max_octaves;
  };
  size_t centre = 0;
  int most_votes = 0;
  for (size_t i = 0; i < changes.size(); ++i) {
    int votes = 0;
    for (size_t j = 0; j < changes.size(); ++j)
      votes += agree(i, j, kMatchingTuning.voting_share);
    if (votes > most_votes) {
      most_votes = votes;
      centre = i;
    }
  }
  size_t kept = 0;
  for (size_t i = 0; i < changes.size(); ++i) {
    if (agree(centre, i, 1)) (*matches)[kept++] = (*matches)[i];
  }
  matches->resize(kept);
}

std::vector<FeatureMatch> MatchAlongEpipolarLines(const Features& first,
                                                  const Features& second,
                                                  const EpipolarGuide& guide,
                                                  double max_ratio) {
  const std::vector<Eigen::Vector3d> rays = KeypointBearings(
      first, guide.first_camera, Eigen::Quaterniond::Identity());
  const std::vector<Eigen::Vector3d> seen = KeypointBearings(
      second, guide.second_camera, guide.first_from_second.rotation);
  const Eigen::Vector3d& baseline = guide.first_from_second.translation;
  const double min_cosine = std::cos(guide.max_error_rad);
  // From the second camera, the point at inverse range r on a ray lies along
  // ray - r baseline. The best r makes its cross product with `seen` least.
  return MatchAllowed(first, second, max_ratio, [&](int i, int j) {
    const Eigen::Vector3d lever = seen[j].cross(baseline);
    const double inverse_range = std::clamp(
        seen[j].cross(rays[i]).dot(lever) / (lever.squaredNorm() + 1e-18), 0.0,
        1 / guide.min_range_m);
    const Eigen::Vector3d expected = rays[i] - inverse_range * baseline;
    return expected.dot(seen[j]) > min_cosine * expected.norm();
  });
}

std::vector<FeatureMatch> MatchInWindows(
    const Features& query, std::span<const MatchCandidate> candidates,
    double max_ratio) {
  const std::vector<Keypoint>& keypoints = query.keypoints;
  std::vector<int> by_x(keypoints.size());
  std::iota(by_x.begin(), by_x.end(), 0);
  std::sort(by_x.begin(), by_x.end(),
            [&](int a, int b) { return keypoints[a].x < keypoints[b].x; });
  std::vector<FeatureMatch> matches;
  std::vector<Neighbour> contenders;
  for (int j = 0; j < std::ssize(candidates); ++j) {
    const MatchCandidate& candidate = candidates[j];
    const float x = candidate.pixel.x(), radius = candidate.radius_px;
    contenders.clear();
    for (auto i = std::partition_point(
             by_x.begin(), by_x.end(),
             [&](int k) { return keypoints[k].x < x - radius; });
         i != by_x.end() && keypoints[*i].x <= x + radius; ++i) {
      const Eigen::Vector2f pixel(keypoints[*i].x, keypoints[*i].y);
      if ((pixel - candidate.pixel).squaredNorm() <= radius * radius) {
        contenders.push_back({*i, DescriptorDistance(candidate.descriptor,
                                                     DescriptorAt(query, *i))});
      }
    }
    if (const auto winner = ClearWinner(contenders, keypoints, max_ratio)) {
      const Neighbour best = PreferTracked(*winner, contenders, keypoints);
      matches.push_back({best.index, j, best.distance});
    }
  }
  SortBestFirst(&matches);
  UsedCorners corners;
  std::unordered_set<uint64_t> landmarks;
  std::vector<FeatureMatch> unique;
  for (const FeatureMatch& match : matches) {
    const uint64_t landmark = candidates[match.second].landmark_id;
    if (landmarks.contains(landmark) || corners.Has(keypoints[match.first])) {
      continue;
    }
    landmarks.insert(landmark);
    corners.Add(keypoints[match.first]);
    unique.push_back(match);
  }
  return unique;
}

}  // namespace pilotage
