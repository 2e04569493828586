// Each vector kernel against a plain version, on every target of this machine.
#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>
#include <vector>

#include "vision/internal/descriptor_kernels.h"
#include "vision/internal/distance_kernels.h"
#include "vision/internal/image_kernels.h"
#include "vision/internal/patch_kernels.h"

namespace pilotage {
namespace {

std::vector<int64_t> RunnableTargets() {
  std::vector<int64_t> targets;
  for (int64_t left = hwy::SupportedTargets(); left != 0; left &= left - 1) {
    targets.push_back(left & -left);
  }
  return targets;
}

class Kernels : public testing::TestWithParam<int64_t> {
 protected:
  void SetUp() override { hwy::SetSupportedTargetsForTest(GetParam()); }
  void TearDown() override { hwy::SetSupportedTargetsForTest(0); }

  float Uniform(float from, float to) {
    return std::uniform_real_distribution<float>(from, to)(random_);
  }

  Plane RandomPlane(int width, int height) {
    Plane plane;
    plane.Resize(width, height);
    std::generate_n(plane.Row(0), width * height, [&] { return random_(); });
    return plane;
  }

  template <class AnyPatch>
  AnyPatch RandomPatch() {
    AnyPatch patch;
    for (float& value : patch.values) value = Uniform(0, 255);
    return patch;
  }

  std::mt19937 random_;
};

INSTANTIATE_TEST_SUITE_P(Targets, Kernels, testing::ValuesIn(RunnableTargets()),
                         [](const auto& target) {
                           return std::string(hwy::TargetName(target.param)) +
                                  std::to_string(target.index);
                         });

int Repeated(const Plane& plane, int x, int y) {
  return plane.Row(std::clamp(
      y, 0, plane.height() - 1))[std::clamp(x, 0, plane.width() - 1)];
}

double Convolved(const Plane& plane, const std::vector<double>& taps, int x,
                 int y) {
  const int radius = static_cast<int>(taps.size()) / 2;
  double sum = 0, total = 0;
  for (int j = -radius; j <= radius; ++j) {
    for (int i = -radius; i <= radius; ++i) {
      const double weight = taps[i + radius] * taps[j + radius];
      sum += weight * Repeated(plane, x + i, y + j);
      total += weight;
    }
  }
  return sum / total;
}

TEST_P(Kernels, HalvePlane) {
  std::vector<uint16_t> scratch;
  for (const int width : {1, 2, 31, 64, 65, 150}) {
    const Plane plane = RandomPlane(width, 5 + width % 2);
    Plane half;
    HalvePlane(plane, &half, &scratch);
    ASSERT_EQ(half.width(), (width + 1) / 2);
    for (int y = 0; y < half.height(); ++y) {
      for (int x = 0; x < half.width(); ++x) {
        ASSERT_EQ(half.Row(y)[x],
                  std::lround(Convolved(plane, {1, 4, 6, 4, 1}, 2 * x, 2 * y)));
      }
    }
  }
}

// The strength of a peak at a pixel, or 0 if it has none.
double PlainPeak(const Plane& plane, int layer, int x, int y) {
  const std::vector<double> taps =
      layer == 0 ? std::vector<double>{1, 2, 1}
                 : std::vector<double>{1, 6, 15, 20, 15, 6, 1};
  const auto hessian = [](const auto& f, int u, int v) {
    return std::array<double, 3>{f(u - 1, v) + f(u + 1, v) - 2 * f(u, v),
                                 f(u, v - 1) + f(u, v + 1) - 2 * f(u, v),
                                 (f(u + 1, v + 1) - f(u - 1, v + 1) -
                                  f(u + 1, v - 1) + f(u - 1, v - 1)) /
                                     4};
  };
  const auto blurred = [&](int u, int v) {
    return Convolved(plane, taps, u, v);
  };
  const auto response = [&](int u, int v) {
    const auto h = hessian(blurred, u, v);
    return std::abs(h[0] * h[1] - h[2] * h[2]);
  };
  const double top = response(x, y);
  for (int i = 0; i < 9; ++i) {
    if (response(x + i % 3 - 1, y + i / 3 - 1) > top) return 0;
  }
  const auto h = hessian(blurred, x, y), cap = hessian(response, x, y);
  const double strength = std::sqrt(top) * kLayerVariance[layer];
  const bool round = h[0] * h[0] + h[1] * h[1] + 2 * h[2] * h[2] <=
                     (kMaxCurvatureRatio + 1 / kMaxCurvatureRatio) * top;
  return round && cap[0] * cap[1] > cap[2] * cap[2] &&
                 strength > kMinPeakStrength[layer]
             ? strength
             : 0;
}

TEST_P(Kernels, FindPeaks) {
  const Plane plane = RandomPlane(70, 20);
  for (const Tile& tile :
       {Tile{0, 0, 9, 20}, Tile{8, 6, kMaxTileSide, 5}, Tile{60, 12, 10, 8}}) {
    std::vector<Peak> peaks;
    FindPeaks(plane, tile, 0, &peaks);
    size_t next = 0;
    for (int layer = 0; layer < kPeakLayers; ++layer) {
      for (int i = 0; i < tile.width * tile.height; ++i) {
        const int x = tile.left + i % tile.width, y = tile.top + i / tile.width;
        const double strength = PlainPeak(plane, layer, x, y);
        if (strength == 0) continue;
        const Peak& peak = peaks.at(next++);
        ASSERT_EQ(peak.layer, layer);
        ASSERT_NEAR(peak.x, x, 0.71);
        ASSERT_NEAR(peak.y, y, 0.71);
        ASSERT_NEAR(peak.strength, strength, 1e-3);
      }
    }
    EXPECT_GT(next, 3);
    EXPECT_EQ(next, peaks.size());
  }
}

TEST_P(Kernels, FindPeaksBetweenPixels) {
  Plane plane = RandomPlane(40, 40);
  for (int i = 0; i < 40 * 40; ++i) {
    const int y = i / 40;
    const double radius = std::hypot(i % 40 - 20.3, y - 18.6);
    plane.Row(0)[i] = std::lround(30 + 200 * std::exp(-radius * radius / 8));
  }
  std::vector<Peak> peaks;
  FindPeaks(plane, {18, 17, 5, 5}, 1, &peaks);
  ASSERT_EQ(peaks.size(), 1);
  EXPECT_NEAR(peaks[0].x, 20.3, 0.07);
  EXPECT_NEAR(peaks[0].y, 18.6, 0.07);
  EXPECT_FALSE(peaks[0].is_saddle);
}

template <class AnyPatch>
void ExpectBilinear(const Plane& plane, const SampleGrid& grid) {
  AnyPatch patch;
  SamplePatch(plane, grid, &patch);
  for (int i = 0; i < AnyPatch::kArea; ++i) {
    const int row = i / AnyPatch::kSide;
    const double u = i % AnyPatch::kSide - AnyPatch::kRadius;
    const double v = row - AnyPatch::kRadius;
    const double x = grid.x + grid.xu * u + grid.xv * v;
    const double y = grid.y + grid.yu * u + grid.yv * v;
    const int left = std::floor(x), top = std::floor(y);
    const auto along = [&](int at) {
      return std::lerp(Repeated(plane, left, at), Repeated(plane, left + 1, at),
                       x - left);
    };
    ASSERT_NEAR(patch.values[i], std::lerp(along(top), along(top + 1), y - top),
                0.01);
  }
}

TEST_P(Kernels, SamplePatchInsideAndOverEveryEdge) {
  const Plane plane = RandomPlane(45, 37);
  for (int trial = 0; trial < 100; ++trial) {
    SampleGrid grid = {Uniform(-15, 60), Uniform(-15, 52)};
    ExpectBilinear<Patch>(plane, grid);
    grid = {grid.x,         grid.y,         Uniform(-2, 2),
            Uniform(-2, 2), Uniform(-2, 2), Uniform(-2, 2)};
    ExpectBilinear<Patch>(plane, grid);
    ExpectBilinear<LargePatch>(plane, grid);
  }
}

// The window's sum of term(i) times the k-th of 1, u, v, uu, uv and vv.
template <class Term>
double PlainMoment(int k, const Term& term) {
  double sum = 0;
  for (int i = Patch::kSide; i < Patch::kArea - Patch::kSide; ++i) {
    const int row = i / Patch::kSide;
    const double u = i % Patch::kSide - Patch::kRadius,
                 v = row - Patch::kRadius;
    const double powers[] = {1, u, v, u * u, u * v, v * v};
    sum += PatchWindow().values[i] * powers[k] * term(i);
  }
  return sum;
}

TEST_P(Kernels, WeighAndCorrelatePatch) {
  const Patch patch = RandomPatch<Patch>(), other = RandomPatch<Patch>();
  const float* p = patch.values;
  const double mean = PlainMoment(0, [&](int i) { return p[i]; });
  const auto one = [](int) { return 1.0; };
  const auto t = [&](int i) { return p[i] - mean; };
  const auto tu = [&](int i) { return (p[i + 1] - p[i - 1]) / 2; };
  const auto tv = [&](int i) { return (p[i + 16] - p[i - 16]) / 2; };
  const auto image = [&](int i) { return other.values[i]; };
  const auto expect = [](float value, int k, const auto& a, const auto& b) {
    const double plain = PlainMoment(k, [&](int i) { return a(i) * b(i); });
    EXPECT_NEAR(value, plain, 0.02 + 1e-5 * std::abs(plain)) << "moment " << k;
  };
  EXPECT_NEAR(PlainMoment(0, one), 1, 1e-5);
  for (const bool affine : {false, true}) {
    WeightedPatch weighted;
    const TemplateSums sums = WeighPatch(patch, affine, &weighted);
    expect(sums.variance, 0, t, t);
    for (int k = 0; k < (affine ? 6 : 1); ++k) {
      expect(sums.du[k], k, tu, one);
      expect(sums.dv[k], k, tv, one);
      expect(sums.du_value[k], k, tu, t);
      expect(sums.dv_value[k], k, tv, t);
      expect(sums.du_du[k], k, tu, tu);
      expect(sums.du_dv[k], k, tu, tv);
      expect(sums.dv_dv[k], k, tv, tv);
    }
    const CorrelationSums found = CorrelatePatch(weighted, other, affine);
    expect(found.mean, 0, image, one);
    expect(found.square, 0, image, image);
    expect(found.covariance, 0, image, t);
    for (int k = 0; k < (affine ? 3 : 1); ++k) {
      expect(found.du[k], k, image, tu);
      expect(found.dv[k], k, image, tv);
    }
  }
}

struct PlainGradient {
  template <class AnyPatch>
  PlainGradient(const AnyPatch& patch, int x, int y) {
    const auto at = [&](int i, int j) {
      return patch.values[(y + j) * AnyPatch::kSide + x + i];
    };
    double du = 0, dv = 0;
    for (int i = -1; i <= 1; ++i) {
      du += (2 - i * i) * (at(1, i) - at(-1, i));
      dv += (2 - i * i) * (at(i, 1) - at(i, -1));
    }
    weight =
        std::hypot(du, dv) / std::sqrt(std::hypot(du, dv) + kGradientFloor);
    angle = std::atan2(dv, du);
  }
  double weight, angle;
};

// The approximate inverse root has 8 good bits on ARM, and more on x86.
constexpr double kRootTolerance = 4e-3;

TEST_P(Kernels, DirectionHarmonics) {
  const Patch patch = RandomPatch<Patch>();
  const auto harmonics = DirectionHarmonics(patch, PatchWindow());
  for (int k = 1; k <= kHarmonics; ++k) {
    double cosines = 0, sines = 0;
    for (int y = 1; y < Patch::kSide - 1; ++y) {
      for (int x = 1; x < Patch::kSide - 1; ++x) {
        const PlainGradient gradient(patch, x, y);
        const double weight =
            PatchWindow().values[y * Patch::kSide + x] * gradient.weight;
        cosines += weight * std::cos(k * gradient.angle);
        sines += weight * std::sin(k * gradient.angle);
      }
    }
    EXPECT_NEAR(harmonics[2 * k - 2], cosines, 2 * kRootTolerance);
    EXPECT_NEAR(harmonics[2 * k - 1], sines, 2 * kRootTolerance);
  }
}

TEST_P(Kernels, PoolGradients) {
  constexpr double kEighth = std::numbers::pi / 4;
  const LargePatch patch = RandomPatch<LargePatch>();
  CellWeights weights = {};
  for (int cell = 0; cell < kCellsPerSide; ++cell) {
    for (int i = 1; i <= 12; ++i)
      weights.of[cell][6 * cell + i] = Uniform(0.1, 1);
  }
  const GradientHistogram histogram = PoolGradients(patch, weights);
  for (int bin = 0; bin < kHistogramBins; ++bin) {
    const int direction = bin / kCellsPerSide % kDirections;
    double sum = 0;
    for (int y = 1; y < LargePatch::kSide - 1; ++y) {
      for (int x = 1; x < LargePatch::kSide - 1; ++x) {
        const PlainGradient gradient(patch, x, y);
        const double off = std::abs(
            std::remainder(gradient.angle - direction * kEighth, 8 * kEighth));
        if (off >= kEighth) continue;
        sum += weights.of[bin / (kCellsPerSide * kDirections)][y] *
               weights.of[bin % kCellsPerSide][x] * gradient.weight *
               std::sin(kEighth - off) / std::sin(kEighth);
      }
    }
    ASSERT_NEAR(histogram[bin], sum, kRootTolerance * sum);
  }
}

TEST_P(Kernels, ProjectRoots) {
  GradientHistogram histogram;
  HistogramBasis basis;
  for (float& bin : histogram) bin = Uniform(0, 100);
  for (auto& row : basis.of) {
    for (float& value : row) value = Uniform(-1, 1);
  }
  const auto projected = ProjectRoots(histogram, basis);
  for (int j = 0; j < kProjectedSize; ++j) {
    double sum = 0;
    for (int i = 0; i < kHistogramBins; ++i) {
      sum += std::sqrt(histogram[i]) * basis.of[i][j];
    }
    ASSERT_NEAR(projected[j], sum, 1e-3);
  }
}

TEST_P(Kernels, SquaredDistances) {
  constexpr int kCount = 19;
  Plane bytes = RandomPlane(kProjectedSize, kCount);
  std::fill_n(bytes.Row(0), kProjectedSize, 0);
  std::fill_n(bytes.Row(1), kProjectedSize, 255);
  for (int from = 0; from < kCount; ++from) {
    int distances[kCount];
    SquaredDistances(bytes.Row(from), bytes.Row(0), kCount, distances);
    for (int to = 0; to < kCount; ++to) {
      int sum = 0;
      for (int i = 0; i < kProjectedSize; ++i) {
        const int difference = bytes.Row(from)[i] - bytes.Row(to)[i];
        sum += difference * difference;
      }
      ASSERT_EQ(distances[to], sum);
    }
  }
}

TEST_P(Kernels, VisitNeighbours) {
  constexpr int kFirst = 7, kSecond = 45, kMaxDistance = 700'000;
  Plane bytes = RandomPlane(kComparedBytes, kSecond);
  std::fill_n(bytes.Row(0), kComparedBytes, 0);
  std::fill_n(bytes.Row(1), kComparedBytes, 255);
  for (const int max_distance : {0, kMaxDistance, 1'000'000'000}) {
    int visited = 0;
    VisitNeighbours(
        {bytes.Row(0), bytes.Row(kFirst)}, {bytes.Row(0), bytes.Row(kSecond)},
        max_distance, [&](int first, std::span<const Neighbour> found) {
          EXPECT_EQ(first, visited++);
          int distances[kSecond];
          SquaredDistances(bytes.Row(first), bytes.Row(0), kSecond, distances);
          std::vector<std::pair<int, int>> expected, given;
          for (int j = 0; j < kSecond; ++j) {
            if (distances[j] <= max_distance)
              expected.emplace_back(j, distances[j]);
          }
          for (const Neighbour& one : found)
            given.emplace_back(one.index, one.distance);
          EXPECT_EQ(given, expected);
        });
    EXPECT_EQ(visited, kFirst);
  }
}

}  // namespace
}  // namespace pilotage
