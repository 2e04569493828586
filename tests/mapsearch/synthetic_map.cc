#include "tests/mapsearch/synthetic_map.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <random>
#include <span>
#include <string>
#include <vector>

#include "geometry/rotation.h"
#include "vision/descriptor.h"

namespace pilotage {
namespace {

constexpr int kKeyframesInRow = 100;
constexpr double kKeyframeStepM = 2;
constexpr double kRowStepM = 15;
constexpr int kReachM = 9;  // Along a row, nothing further is in view.
constexpr Camera kSiteCamera{
    .width = 752, .height = 480, .fx = 458, .fy = 458, .cx = 376, .cy = 240};

using Look = Eigen::Array<float, kDescriptorBytes, 1>;

// SplitMix64, which unlike the standard generators is cheap to seed.
class SiteRandom {
 public:
  SiteRandom(uint64_t a, uint64_t b, uint64_t c) {
    for (const uint64_t part : {a, b, c}) state_ = Next() ^ part;
  }

  uint64_t Next() {
    uint64_t z = state_ += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  double Between(double low, double high) {
    return low + (high - low) * static_cast<double>(Next() >> 11) * 0x1p-53;
  }

  // Standard normal, from two stretches of a table.
  Look Normal() {
    static const std::vector<float> table = [] {
      std::vector<float> values((1 << 16) + kDescriptorBytes);
      std::mt19937 random(1);
      std::normal_distribution<float> normal(0, std::sqrt(0.5f));
      for (float& value : values) value = normal(random);
      return values;
    }();
    const uint64_t bits = Next();
    return Look(&table[bits & 0xffff]) + Look(&table[bits >> 48]);
  }

 private:
  uint64_t state_ = 0;
};

// As in real descriptors, some directions vary much more than others.
Look RandomLook(SiteRandom& random) {
  static const Look spread = Look::LinSpaced(4, 67).rsqrt();
  constexpr uint64_t kCommonLooks = 500;
  Look look = random.Normal();
  if (random.Between(0, 1) < 0.3) {
    look = SiteRandom(0, 0, random.Next() % kCommonLooks).Normal() + look / 2;
  }
  return (look * spread).matrix().normalized() * 320;
}

// Two views of one look are about 29,000 apart, and unrelated ones 230,000.
void AddFeature(const Eigen::Vector2d& pixel, const Look& look,
                SiteRandom& random, Features& features) {
  const Look noise = random.Normal();
  features.descriptor = kDescriptorName;
  features.descriptor_bytes = kDescriptorBytes;
  features.keypoints.push_back({static_cast<float>(pixel.x()) + noise[0] / 2,
                                static_cast<float>(pixel.y()) + noise[1] / 2, 2,
                                noise[2] / 10});
  const Eigen::Array<uint8_t, kDescriptorBytes, 1> bytes =
      (128 + look + 15 * random.Normal()).max(0).min(255).cast<uint8_t>();
  features.descriptors.insert(features.descriptors.end(), bytes.data(),
                              bytes.data() + bytes.size());
}

struct SitePoint {
  Eigen::Vector3d position;  // From the site's origin.
  Look look;
  int64_t landmark = -1;
};

// The points of a row between two whole metres.
std::vector<SitePoint> ShelfPoints(const SyntheticSite& site, int row,
                                   int from_m, int to_m) {
  std::vector<SitePoint> points;
  for (int metre = from_m; metre < to_m; ++metre) {
    SiteRandom random(site.seed, site.identical_rows ? 0 : row, metre);
    for (int i = 0; i < site.landmarks_per_metre; ++i) {
      const double depth = random.Between(4, 8);
      points.push_back({{metre + random.Between(0, 1), row * kRowStepM + depth,
                         depth * random.Between(-0.5, 0.5)},
                        RandomLook(random)});
    }
  }
  return points;
}

Pose SiteFromCam(double keyframe) {
  const double row = std::floor(keyframe / kKeyframesInRow);
  return {ExpRotation({-90 * kRadiansPerDegree, 0, 0}),
          {(keyframe - row * kKeyframesInRow) * kKeyframeStepM, row * kRowStepM,
           0}};
}

std::optional<Eigen::Vector2d> PixelOf(const Eigen::Vector3d& point_in_cam) {
  const std::optional<Eigen::Vector2d> pixel =
      kSiteCamera.Project(point_in_cam);
  return pixel && kSiteCamera.Contains(*pixel, 4) ? pixel : std::nullopt;
}

void AddKeyframe(const SyntheticSite& site, std::span<SitePoint> points,
                 MapData& map) {
  const auto id = static_cast<uint32_t>(map.keyframes.size());
  SiteRandom random(site.seed, id, ~uint64_t{0});
  Keyframe& keyframe = map.keyframes.emplace_back();
  keyframe.time_ns = 1'700'000'000'000'000'000 + id * int64_t{1'000'000'000};
  keyframe.camera = kSiteCamera;
  keyframe.image_name = std::to_string(keyframe.time_ns) + ".png";
  keyframe.pose = {id, SiteFromCam(id), PoseCovariance(0.01, 0.002)};
  for (const uint32_t modes : {id / 64, id / 64 + 1}) {
    const Look noise = random.Normal();
    keyframe.pose.shared.push_back(
        {modes,
         0.001 * Eigen::Matrix<float, 6, 6>(noise.data()).cast<double>()});
  }
  const Pose cam_from_site = keyframe.pose.map_from_cam.Inverse();
  keyframe.pose.map_from_cam.translation += site.origin;
  for (SitePoint& point : points) {
    const Eigen::Vector3d point_in_cam = cam_from_site * point.position;
    const std::optional<Eigen::Vector2d> pixel = PixelOf(point_in_cam);
    if (!pixel || random.Between(0, 1) > 0.62) continue;
    if (point.landmark < 0) {
      point.landmark = std::ssize(map.landmarks);
      map.landmarks.push_back({site.origin + point.position});
    }
    map.landmarks[point.landmark].observations.push_back(
        {id, static_cast<uint32_t>(keyframe.features.keypoints.size()), 0.0015f,
         static_cast<float>(1 / point_in_cam.norm()), 0.004f});
    AddFeature(*pixel, point.look, random, keyframe.features);
  }
  keyframe.features.keypoints.shrink_to_fit();
  keyframe.features.descriptors.shrink_to_fit();
}

}  // namespace

MapData MakeSyntheticMap(const SyntheticSite& site) {
  MapData map{.description = {.descriptor = kDescriptorName,
                              .gravity_aligned = true,
                              .gauge = "the simulated site's frame",
                              .sources = {"simulated features"}}};
  for (int first = 0; first < site.keyframes; first += kKeyframesInRow) {
    const int count = std::min(kKeyframesInRow, site.keyframes - first);
    const int step_m = static_cast<int>(kKeyframeStepM);
    std::vector<SitePoint> points = ShelfPoints(
        site, first / kKeyframesInRow, -kReachM, count * step_m + kReachM);
    const size_t per_metre = site.landmarks_per_metre;
    for (int i = 0; i < count; ++i) {
      AddKeyframe(site,
                  std::span(points).subspan(per_metre * i * step_m,
                                            per_metre * 2 * kReachM),
                  map);
    }
  }
  return map;
}

SyntheticQuery MakeSyntheticQuery(const SyntheticSite& site, double keyframe,
                                  int features) {
  SiteRandom random(site.seed, std::llround(1000 * keyframe), ~uint64_t{1});
  Vector6d offset;
  for (int i = 0; i < 6; ++i) {
    offset[i] = random.Between(-1, 1) * (i < 3 ? 0.57 : 0.12);
  }
  SyntheticQuery asked{{kSiteCamera}, Perturb(SiteFromCam(keyframe), offset)};
  const Pose cam_from_site = asked.map_from_cam.Inverse();
  const int metre = static_cast<int>(asked.map_from_cam.translation.x());
  std::vector<SitePoint> points =
      ShelfPoints(site, static_cast<int>(keyframe) / kKeyframesInRow,
                  metre - kReachM, metre + kReachM);
  Features& seen = asked.query.features;
  while (!points.empty() && std::ssize(seen.keypoints) < features / 2) {
    std::swap(points[random.Next() % points.size()], points.back());
    if (const auto pixel = PixelOf(cam_from_site * points.back().position)) {
      AddFeature(*pixel, points.back().look, random, seen);
    }
    points.pop_back();
  }
  while (std::ssize(seen.keypoints) < features) {
    const Eigen::Vector2d pixel{random.Between(4, kSiteCamera.width - 5),
                                random.Between(4, kSiteCamera.height - 5)};
    AddFeature(pixel, RandomLook(random), random, seen);
  }
  for (int i = 0; i < features; i += 2) seen.keypoints[i].track_id = i;
  asked.map_from_cam.translation += site.origin;
  return asked;
}

int CountRightMatches(const SyntheticQuery& asked, const MapAnswer& answer) {
  const Pose cam_from_map = asked.map_from_cam.Inverse();
  int right = 0;
  for (const LandmarkMatch& match : answer.matches) {
    const std::optional<Eigen::Vector2d> pixel =
        asked.query.camera.Project(cam_from_map * match.landmark.point_in_map);
    if (pixel && (*pixel - match.pixel).norm() < 5) ++right;
  }
  return right;
}

}  // namespace pilotage
