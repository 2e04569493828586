#include "estimator/internal/noise_floor.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include "sensors/time.h"

namespace pilotage {
namespace {

struct NoiseFloorTuning {
  // Above a robot's motion, and below the low-pass filter of most IMUs. A slow
  // IMU has only the upper half of its spectrum to offer.
  double low_hz = 15;
  double high_hz = 50;
  double span_s = 0.32;  // It resolves the band into a dozen frequencies.
  double min_samples = 32;
  // The share of them that is taken to be free of tones and of motion.
  double quantile = 0.3;
};
constexpr NoiseFloorTuning kFloor;

constexpr int kFloorBins = 12;

}  // namespace

double NoiseFloorSpan(double period_s) {
  return std::max(kFloor.span_s, kFloor.min_samples * period_s);
}

// A periodogram under Blackman's window, whose side lobes hide a tone. Each
// power of white noise is exponentially distributed, so the k-th smallest of n
// has the mean 1/n + 1/(n-1) + ... with k terms.
Vector6d NoiseFloor(std::span<const ImuSample> samples) {
  using std::numbers::pi;
  const double count = static_cast<double>(samples.size());
  const double period_s =
      ToSeconds(samples.back().time_ns - samples.front().time_ns) / (count - 1);
  const double high_hz = std::min(kFloor.high_hz, 0.45 / period_s);
  const double low_hz = std::min(kFloor.low_hz, high_hz / 2);
  Vector6d mean = Vector6d::Zero();
  for (const ImuSample& sample : samples) mean += Readings(sample) / count;

  using Bins = Eigen::Array<std::complex<double>, kFloorBins, 1>;
  Bins turn;
  for (int bin = 0; bin < kFloorBins; ++bin) {
    const double hz = low_hz + (high_hz - low_hz) * bin / (kFloorBins - 1);
    turn[bin] = std::polar(1.0, 2 * pi * hz * period_s);
  }
  Bins phase = Bins::Ones();
  Eigen::Matrix<std::complex<double>, kFloorBins, 6> sums;
  sums.setZero();
  double window_squares = 0;
  for (size_t i = 0; i < samples.size(); ++i, phase *= turn) {
    const double cosine =
        std::cos(2 * pi * (static_cast<double>(i) + 0.5) / count);
    const double window = 0.34 - 0.5 * cosine + 0.16 * cosine * cosine;
    window_squares += window * window;
    const Vector6d values = window * (Readings(samples[i]) - mean);
    for (int axis = 0; axis < 6; ++axis)
      sums.col(axis) += values[axis] * phase.matrix();
  }

  const int rank = static_cast<int>(kFloor.quantile * kFloorBins);
  double expected = 0;
  for (int k = 0; k <= rank; ++k) expected += 1.0 / (kFloorBins - k);
  Vector6d floor;
  for (int axis = 0; axis < 6; ++axis) {
    Eigen::Array<double, kFloorBins, 1> powers = sums.col(axis).cwiseAbs2();
    std::nth_element(powers.begin(), powers.begin() + rank, powers.end());
    floor[axis] = powers[rank] * period_s / (window_squares * expected);
  }
  return floor;
}

}  // namespace pilotage
