#include "vision/internal/describer.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <optional>
#include <vector>

#include "vision/descriptor.h"
#include "vision/internal/descriptor_kernels.h"
#include "vision/internal/lens_warp.h"
#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

static_assert(kProjectedSize == kDescriptorBytes);

constexpr float kHalfTurn = std::numbers::pi_v<float>;

// Between samples, in units of a corner's scale.
constexpr float kDescriptorSpacing = 0.85f;
constexpr float kDirectionSpacing = 1.6f;

constexpr int kDirectionSteps = 32;

using DirectionTable = Eigen::Matrix<float, kDirectionSteps, 2 * kHarmonics>;

// Takes harmonics to a histogram of directions; the taper stops it ringing.
DirectionTable MakeDirectionTable() {
  DirectionTable table;
  for (int step = 0; step < kDirectionSteps; ++step) {
    for (int k = 1; k <= kHarmonics; ++k) {
      const float taper = std::exp(-0.1f * k * k);
      const float angle = 2 * kHalfTurn * k * step / kDirectionSteps;
      table(step, 2 * k - 2) = taper * std::cos(angle);
      table(step, 2 * k - 1) = taper * std::sin(angle);
    }
  }
  return table;
}

// Round, so that it looks the same at every angle.
Patch MakeDirectionWindow() {
  Patch window;
  for (int i = 0; i < Patch::kArea; ++i) {
    const int row = i / Patch::kSide, column = i % Patch::kSide;
    const float radius =
        std::hypot(column - Patch::kRadius, row - Patch::kRadius);
    window.values[i] =
        std::max(0.f, 1 - radius * radius / (Patch::kRadius * Patch::kRadius));
  }
  return window;
}

// Triangles that overlap by half, under a bell.
CellWeights MakeCellWeights() {
  constexpr float kCellSide = 6.4f, kBellSigma = 12;  // Samples.
  CellWeights weights = {};
  for (int cell = 0; cell < kCellsPerSide; ++cell) {
    const float centre = kCellSide * (cell - 0.5f * (kCellsPerSide - 1));
    for (int i = 1; i < LargePatch::kSide - 1; ++i) {
      const float offset = i - LargePatch::kRadius;
      weights.of[cell][i] =
          std::max(0.f, 1 - std::abs(offset - centre) / kCellSide) *
          std::exp(-offset * offset / (2 * kBellSigma * kBellSigma));
    }
  }
  return weights;
}

// A wave over cell columns, cell rows and directions.
struct HistogramWave {
  int across, down, turns;
  bool sine;

  int Roughness() const {
    return 2 * (across * across + down * down) + 3 * turns * turns;
  }

  float At(int bin) const {
    const auto cosine = [](int frequency, int cell) {
      return std::cos(kHalfTurn * frequency * (cell + 0.5f) / kCellsPerSide) *
             (frequency == 0 ? 1 : std::numbers::sqrt2_v<float>);
    };
    const int direction = bin / kCellsPerSide % kDirections;
    const float angle = 2 * kHalfTurn * turns * direction / kDirections;
    return cosine(across, bin % kCellsPerSide) *
           cosine(down, bin / (kCellsPerSide * kDirections)) *
           (sine ? std::sin(angle) : std::cos(angle)) *
           (turns == 0 ? 1 : std::numbers::sqrt2_v<float>);
  }
};

// The smoothest waves survive a change of view best. Among them the rougher are
// weaker in real images, and are amplified so that they count as well.
HistogramBasis MakeHistogramBasis() {
  std::vector<HistogramWave> waves;
  for (int turns = 0; turns < kDirections / 2; ++turns) {
    for (int cell = turns == 0; cell < kCellsPerSide * kCellsPerSide; ++cell) {
      const int across = cell % kCellsPerSide, down = cell / kCellsPerSide;
      waves.push_back({across, down, turns, false});
      if (turns > 0) waves.push_back({across, down, turns, true});
    }
  }
  std::stable_sort(waves.begin(), waves.end(),
                   [](const auto& a, const auto& b) {
                     return a.Roughness() < b.Roughness();
                   });
  HistogramBasis basis;
  for (int i = 0; i < kProjectedSize; ++i) {
    const float gain = std::pow(4.f + waves[i].Roughness(), 0.25f);
    for (int bin = 0; bin < kHistogramBins; ++bin) {
      basis.of[bin][i] = gain * waves[i].At(bin);
    }
  }
  return basis;
}

template <class AnyPatch>
void SampleSpaced(const Pyramid& pyramid, const Eigen::Vector2f& pixel,
                  const Eigen::Matrix2f& axes, float spacing_px,
                  AnyPatch* patch) {
  const int level = pyramid.LevelForSpacing(spacing_px);
  pyramid.Sample(level, {pixel, axes * (spacing_px / pyramid.PixelSize(level))},
                 patch);
}

// The highest peak of the histogram of gradient directions.
float MainDirection(const Patch& patch) {
  static const DirectionTable table = MakeDirectionTable();
  static const Patch window = MakeDirectionWindow();
  const auto harmonics = DirectionHarmonics(patch, window);
  const Eigen::Matrix<float, kDirectionSteps, 1> histogram = table.lazyProduct(
      Eigen::Matrix<float, 2 * kHarmonics, 1>::Map(harmonics.data()));
  int step = 0;
  const float top = histogram.maxCoeff(&step);
  const float before =
      histogram[(step + kDirectionSteps - 1) % kDirectionSteps];
  const float after = histogram[(step + 1) % kDirectionSteps];
  const float curvature = 2 * top - before - after;
  const float between = curvature > 0 ? 0.5f * (after - before) / curvature : 0;
  return std::remainder((step + between) * 2 * kHalfTurn / kDirectionSteps,
                        2 * kHalfTurn);
}

bool AppendDescriptor(const LargePatch& patch, std::vector<uint8_t>* bytes) {
  static const CellWeights weights = MakeCellWeights();
  static const HistogramBasis basis = MakeHistogramBasis();
  const auto projected = ProjectRoots(PoolGradients(patch, weights), basis);
  const auto vector =
      Eigen::Array<float, kProjectedSize, 1>::Map(projected.data());
  const float length = vector.matrix().norm();
  if (!(length > 1)) return false;
  const Eigen::Array<uint8_t, kProjectedSize, 1> rounded =
      (vector * (kDescriptorLength / length) + 128.5f)
          .max(0.f)
          .min(255.f)
          .cast<uint8_t>();
  bytes->insert(bytes->end(), rounded.data(), rounded.data() + kProjectedSize);
  return true;
}

}  // namespace

Features EmptyFeatures() {
  return {.descriptor = kDescriptorName, .descriptor_bytes = kDescriptorBytes};
}

void DescribeCorner(const Pyramid& pyramid, const Camera& camera,
                    const ScaledCorner& corner, int64_t track_id,
                    Features* features) {
  const std::optional<PixelRay> ray = RayThrough(camera, corner.pixel);
  if (!ray) return;
  const Eigen::Matrix2f stretch = LensStretch(*ray);
  Patch upright;
  SampleSpaced(pyramid, corner.pixel, stretch, kDirectionSpacing * corner.scale,
               &upright);
  const float angle_rad = MainDirection(upright);
  LargePatch turned;
  SampleSpaced(pyramid, corner.pixel,
               stretch * Eigen::Rotation2Df(angle_rad).matrix(),
               kDescriptorSpacing * corner.scale, &turned);
  if (AppendDescriptor(turned, &features->descriptors)) {
    features->keypoints.push_back({corner.pixel.x(), corner.pixel.y(),
                                   corner.scale, angle_rad, track_id});
  }
}

void DescribeBestCorners(const Pyramid& pyramid, const Camera& camera,
                         int max_features, Features* features,
                         const CornerVeto& veto) {
  const std::vector<Keypoint> described = features->keypoints;
  const int spare = veto ? kFixedTuning.spare_factor : 1;
  for (const ScaledCorner& corner :
       DetectCorners(pyramid, spare * max_features)) {
    if (std::ssize(features->keypoints) >= max_features) break;
    if (veto && veto(corner)) continue;
    const auto is_this_corner = [&](const Keypoint& keypoint) {
      return std::abs(keypoint.x - corner.pixel.x()) < 0.5f * corner.scale &&
             std::abs(keypoint.y - corner.pixel.y()) < 0.5f * corner.scale &&
             std::abs(keypoint.scale - corner.scale) <
                 kDetectorTuning.same_scale_share * corner.scale;
    };
    if (std::none_of(described.begin(), described.end(), is_this_corner)) {
      DescribeCorner(pyramid, camera, corner, kNoTrack, features);
    }
  }
}

}  // namespace pilotage
