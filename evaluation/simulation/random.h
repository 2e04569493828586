// Seeded random numbers that are the same with every standard library.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <numbers>

namespace pilotage {

enum class RandomStream : uint64_t {
  kImu,
  kTracks,
  kKeyframes,
  kLandmarks,
  kQueries,
  kWrongMatches,
  kScene,
  kRoute,
  kImageNoise,
  kRig,
};

// SplitMix64: so cheap to seed that every purpose can have a stream of its own,
// and so changing one part of a simulation leaves the others' noise as it was.
class Random {
 public:
  Random(uint64_t seed, RandomStream stream)
      : state_(Mix(Mix(seed + kStep) + static_cast<uint64_t>(stream))) {}

  uint64_t Bits() { return Mix(state_ += kStep); }

  // In [0, 1).
  double Uniform() { return static_cast<double>(Bits() >> 11) * 0x1p-53; }
  double Uniform(double low, double high) {
    return low + (high - low) * Uniform();
  }

  // In [0, count).
  size_t Index(size_t count) { return Bits() % count; }

  double Normal() {
    const double radius = std::sqrt(-2 * std::log(1 - Uniform()));
    return radius * std::cos(2 * std::numbers::pi * Uniform());
  }

  template <int N>
  Eigen::Matrix<double, N, 1> Normals(double sigma = 1) {
    Eigen::Matrix<double, N, 1> values;
    for (double& value : values) value = sigma * Normal();
    return values;
  }

 private:
  static constexpr uint64_t kStep = 0x9e3779b97f4a7c15;

  static uint64_t Mix(uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  }

  uint64_t state_;
};

}  // namespace pilotage
