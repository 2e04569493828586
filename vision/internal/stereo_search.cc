#include "vision/internal/stereo_search.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>

#include "vision/internal/tuning.h"

namespace pilotage {
namespace {

struct ScanPeak {
  float correlation = kPatchTuning.coarse_correlation;
  double inverse_range = -1;  // Negative for none.
};

}  // namespace

StereoSearch::StereoSearch(const Rig& rig)
    : camera_(rig.cameras[1].model),
      radians_per_pixel_(camera_.RadiansPerPixel()) {
  const Pose second_from_first =
      rig.cameras[1].imu_from_cam.Inverse() * rig.cameras[0].imu_from_cam;
  second_from_first_ = second_from_first.rotation.toRotationMatrix();
  first_in_second_ = second_from_first.translation;
}

std::optional<StereoMatch> StereoSearch::Refine(const StereoPoint& point,
                                                const Pyramid& second,
                                                double inverse_range) const {
  const std::optional<WarpedPixel> guess = WarpRay(
      point.ray, camera_, second_from_first_, inverse_range * first_in_second_);
  if (!guess) return std::nullopt;
  const int level = std::min(point.level, second.levels() - 1);
  const float pixel_size = second.PixelSize(level);
  PatchPlace placement = {guess->pixel, guess->d_pixel_d_source *
                                            point.placement.axes *
                                            (point.pixel_size / pixel_size)};
  const float correlation = point.patch.Align(second, level, &placement);
  const Eigen::Vector2d pixel = placement.pixel.cast<double>();
  if (correlation < kPatchTuning.match_correlation ||
      !camera_.Contains(pixel, 4)) {
    return std::nullopt;
  }
  const std::optional<Eigen::Vector3d> seen = camera_.Unproject(pixel);
  if (!seen) return std::nullopt;
  // seen x (far + inverse_range * first_in_second) = 0, in least squares.
  const Eigen::Vector3d far = second_from_first_ * point.ray.bearing;
  const Eigen::Vector3d lever = seen->cross(first_in_second_);
  const double fitted = std::max(
      0.0, -seen->cross(far).dot(lever) / (lever.squaredNorm() + 1e-12));
  const double error_rad =
      seen->cross((far + fitted * first_in_second_).normalized()).norm();
  if (error_rad >
      kStereoTuning.max_error_px * second.PixelSize(0) * radians_per_pixel_) {
    return std::nullopt;
  }
  return StereoMatch{placement.pixel, fitted, correlation};
}

std::optional<StereoMatch> StereoSearch::Search(const StereoPoint& point,
                                                const Pyramid& first,
                                                const Pyramid& second) const {
  const double baseline_m = first_in_second_.norm();
  if (baseline_m < 1e-4) return Refine(point, second, 0);
  const int level = std::min(
      {std::max(point.level, 1), first.levels() - 1, second.levels() - 1});
  const double step = kStereoTuning.scan_step * second.PixelSize(level) *
                      radians_per_pixel_ / baseline_m;
  // A long lens leaves the image well before the nearest range.
  const int steps = static_cast<int>(std::min<double>(
      1 / (kStereoTuning.nearest_baselines * baseline_m * step),
      camera_.width + camera_.height));

  ShiftTemplate coarse;
  bool captured = false;
  std::array<ScanPeak, 3> peaks;  // Best first.
  float before = -1, middle = -1;
  for (int i = 0; i <= steps + 1; ++i) {
    const std::optional<WarpedPixel> at = WarpRay(
        point.ray, camera_, second_from_first_, i * step * first_in_second_);
    if (at && !captured) {
      const float resampling = first.PixelSize(level) / second.PixelSize(level);
      captured =
          coarse.Capture(first, level,
                         {point.placement.pixel,
                          AxesBeforeWarp(resampling * at->d_pixel_d_source)});
      if (!captured) return std::nullopt;
    }
    const float after =
        at && i <= steps ? coarse.Correlation(second, level, at->pixel) : -1;
    if (middle > before && middle >= after &&
        middle > peaks.back().correlation) {
      const double top = 0.5 * (after - before) / (2 * middle - before - after);
      peaks.back() = {middle, std::max(0.0, i == 1 ? 0 : i - 1 + top) * step};
      std::sort(peaks.begin(), peaks.end(), [](const auto& a, const auto& b) {
        return a.correlation > b.correlation;
      });
    }
    before = middle;
    middle = after;
  }

  std::optional<StereoMatch> best;
  float rival = -1;
  for (const ScanPeak& peak : peaks) {
    if (peak.inverse_range < 0 ||
        peak.correlation < peaks[0].correlation - kStereoTuning.rival_margin) {
      break;
    }
    std::optional<StereoMatch> match =
        Refine(point, second, peak.inverse_range);
    if (!match || (best && (match->pixel - best->pixel).norm() < 1)) continue;
    if (!best || match->correlation > best->correlation) std::swap(match, best);
    if (match) rival = std::max(rival, match->correlation);
  }
  if (best && 1 - rival < kStereoTuning.ambiguity * (1 - best->correlation) +
                              kStereoTuning.correlation_noise) {
    return std::nullopt;
  }
  return best;
}

}  // namespace pilotage
