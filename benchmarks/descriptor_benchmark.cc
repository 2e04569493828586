// Compares our features with OpenCV's ORB and SIFT. All get the same number of
// features, the same matcher and the same pose solver.
#include <algorithm>
#include <cstdio>
#include <functional>
#include <opencv2/core.hpp>
#include <opencv2/features2d.hpp>
#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "benchmarks/descriptor_pairs.h"
#include "benchmarks/klt_baseline.h"
#include "geometry/pnp.h"
#include "vision/descriptor.h"
#include "vision/extraction.h"

namespace pilotage {
namespace {

constexpr int kQueryFeatures = 1000;

struct Described {
  std::vector<Keypoint> keypoints;
  cv::Mat descriptors;
};

struct Method {
  std::string name;
  int bytes;
  cv::NormTypes norm;
  std::function<Described(const PosedView&, int count)> describe;
  double query_s = 0;
  int queries = 0;
};

Described DescribeWithOurs(const PosedView& view, int count) {
  const Features features = ExtractFeatures(view.image, view.camera, count);
  Described described = {features.keypoints};
  if (!features.keypoints.empty()) {
    cv::Mat(features.descriptors)
        .reshape(1, static_cast<int>(features.keypoints.size()))
        .convertTo(described.descriptors, CV_32F);
  }
  return described;
}

Described DescribeWithOpenCv(cv::Feature2D& detector, const Image& image) {
  std::vector<cv::KeyPoint> found;
  Described described;
  detector.detectAndCompute(cv::Mat(image.pixels).reshape(1, image.height),
                            cv::noArray(), found, described.descriptors);
  for (const cv::KeyPoint& point : found) {
    described.keypoints.push_back({point.pt.x, point.pt.y, /*scale=*/2});
  }
  return described;
}

Described DescribeWithOrb(const PosedView& view, int count) {
  return DescribeWithOpenCv(*cv::ORB::create(count), view.image);
}

// With a quarter of the usual threshold, which leaves dark images too few.
Described DescribeWithSift(const PosedView& view, int count) {
  return DescribeWithOpenCv(*cv::SIFT::create(count, 3, 0.01), view.image);
}

Described DescribeWithRootSift(const PosedView& view, int count) {
  Described described = DescribeWithSift(view, count);
  for (int i = 0; i < described.descriptors.rows; ++i) {
    cv::Mat row = described.descriptors.row(i);
    cv::normalize(row, row, 1, 0, cv::NORM_L1);
    cv::sqrt(row, row);
  }
  return described;
}

bool AreOneSpot(const Keypoint& a, const Keypoint& b) {
  return std::hypot(a.x - b.x, a.y - b.y) < 3;
}

// The ratio test against the nearest at another spot; each spot is used once.
std::vector<cv::DMatch> MatchPlainly(const Described& query,
                                     const Described& keyframe,
                                     cv::NormTypes norm) {
  std::vector<std::vector<cv::DMatch>> neighbours;
  if (!query.keypoints.empty() && !keyframe.keypoints.empty()) {
    cv::BFMatcher(norm).knnMatch(query.descriptors, keyframe.descriptors,
                                 neighbours, 6);
  }
  std::vector<cv::DMatch> clear, unique;
  for (const std::vector<cv::DMatch>& nearest : neighbours) {
    const auto rival =
        std::find_if(nearest.begin(), nearest.end(), [&](const auto& other) {
          return !AreOneSpot(keyframe.keypoints[other.trainIdx],
                             keyframe.keypoints[nearest[0].trainIdx]);
        });
    if (rival == nearest.end() ||
        nearest[0].distance < 0.85 * rival->distance) {
      clear.push_back(nearest[0]);
    }
  }
  std::stable_sort(clear.begin(), clear.end());
  for (const cv::DMatch& match : clear) {
    if (std::none_of(unique.begin(), unique.end(), [&](const cv::DMatch& used) {
          return AreOneSpot(keyframe.keypoints[used.trainIdx],
                            keyframe.keypoints[match.trainIdx]) ||
                 AreOneSpot(query.keypoints[used.queryIdx],
                            query.keypoints[match.queryIdx]);
        })) {
      unique.push_back(match);
    }
  }
  return unique;
}

// Whether the point, at the best range that its error allows, is where the
// query saw it. The pair is in the keyframe's frame.
bool IsRightMatch(const ViewPairs& set, const PointBearing& pair,
                  const Pose& keyframe_from_query, double radians_per_pixel) {
  const Eigen::Vector3d ray = pair.point_in_world.normalized();
  const Eigen::Vector3d seen =
      keyframe_from_query.rotation * pair.bearing_in_cam;
  const Eigen::Vector3d& baseline = keyframe_from_query.translation;
  const Eigen::Vector3d lever = seen.cross(baseline);
  const double measured = 1 / pair.point_in_world.norm();
  const double inverse_range = std::clamp(
      seen.cross(ray).dot(lever) / (lever.squaredNorm() + 1e-18),
      measured - set.inverse_range_error, measured + set.inverse_range_error);
  return ((ray - inverse_range * baseline).normalized() - seen).norm() <
         set.max_error_px * radians_per_pixel;
}

// The mean number of right matches, and the share of pairs with a right pose.
std::string ScoreMethod(const ViewPairs& set, Method& method) {
  std::vector<Described> keyframes, queries;
  std::vector<std::vector<std::optional<double>>> inverse_ranges;
  for (const PosedView& view : set.keyframes) {
    keyframes.push_back(method.describe(view, kKeyframeFeatures));
    inverse_ranges.push_back(view.inverse_ranges(keyframes.back().keypoints));
  }
  for (const PosedView& view : set.queries) {
    const double start_s = ThreadCpuSeconds();
    queries.push_back(method.describe(view, kQueryFeatures));
    method.query_s += ThreadCpuSeconds() - start_s;
    ++method.queries;
  }
  double right_matches = 0, right_poses = 0;
  for (const auto& [k, q] : set.pairs) {
    const PosedView &keyframe = set.keyframes[k], &query = set.queries[q];
    const Pose truth = keyframe.world_from_cam.Inverse() * query.world_from_cam;
    const double pixel_rad = query.camera.RadiansPerPixel();
    std::vector<PointBearing> pairs;
    for (const cv::DMatch& match :
         MatchPlainly(queries[q], keyframes[k], method.norm)) {
      const Keypoint& a = keyframes[k].keypoints[match.trainIdx];
      const Keypoint& b = queries[q].keypoints[match.queryIdx];
      const auto ray = keyframe.camera.Unproject({a.x, a.y});
      const auto seen = query.camera.Unproject({b.x, b.y});
      const std::optional<double>& inverse_range =
          inverse_ranges[k][match.trainIdx];
      if (!ray || !seen || !inverse_range) continue;
      pairs.push_back(
          {*ray / *inverse_range, *seen, set.max_error_px * pixel_rad});
      right_matches += IsRightMatch(set, pairs.back(), truth, pixel_rad);
    }
    const auto found =
        SolvePnp(pairs, {.min_inliers = 10, .max_iterations = 2000});
    right_poses +=
        found &&
        (found->world_from_cam.translation - truth.translation).norm() <
            set.max_error_m;
  }
  const double count = static_cast<double>(set.pairs.size());
  return absl::StrFormat("%.0f (%.0f%%)", right_matches / count,
                         100 * right_poses / count);
}

void CompareMethods(const std::vector<ViewPairs>& sets) {
  std::vector<Method> methods = {
      {kDescriptorName, kDescriptorBytes, cv::NORM_L2, DescribeWithOurs},
      {"ORB", 32, cv::NORM_HAMMING, DescribeWithOrb},
      {"SIFT", 128, cv::NORM_L2, DescribeWithSift},
      {"RootSIFT", 128, cv::NORM_L2, DescribeWithRootSift}};
  const auto print_row = [&](const std::string& title, const auto& cell) {
    absl::PrintF("| %s |", title);
    for (Method& method : methods) absl::PrintF(" %s |", cell(method));
    absl::PrintF("\n");
    std::fflush(stdout);
  };
  print_row("Right matches (right poses)", [](Method& m) { return m.name; });
  print_row("---", [](Method&) { return "---"; });
  for (const ViewPairs& set : sets) {
    print_row(absl::StrFormat("%s, %d pairs", set.title, set.pairs.size()),
              [&](Method& method) { return ScoreMethod(set, method); });
  }
  print_row("Bytes a descriptor",
            [](Method& m) { return std::to_string(m.bytes); });
  print_row("CPU a query image, ms", [](Method& m) {
    return absl::StrFormat("%.1f", 1e3 * m.query_s / m.queries);
  });
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  if (argc > 2 || (argc == 2 && argv[1][0] == '-')) {
    std::fputs(
        "Usage: descriptor_benchmark [RECORDINGS]\n"
        "Without the folder of recordings, only rendered views are compared.\n"
        "Example: descriptor_benchmark ../shared/data/recordings\n",
        stderr);
    return 2;
  }
  cv::setNumThreads(1);
  std::vector<pilotage::ViewPairs> sets =
      pilotage::RenderedPairs(/*places=*/16);
  if (argc == 2) {
    auto real = pilotage::SeparateFlightPairs(argv[1]);
    if (!real.ok()) {
      absl::FPrintF(stderr, "%s\n", real.status().message());
      return 2;
    }
    sets.insert(sets.begin(), *std::move(real));
  }
  pilotage::CompareMethods(sets);
  return 0;
}
