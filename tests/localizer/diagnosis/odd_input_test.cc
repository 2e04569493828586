// No stamps, rates or counts make the diagnosis or the front end expensive.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <vector>

#include "evaluation/simulation/rigs.h"
#include "geometry/rotation.h"
#include "localizer/diagnosis/sensor_diagnosis.h"
#include "sensors/time.h"
#include "tests/support/numeric.h"
#include "tests/vision/allocations.h"
#include "vision/front_end.h"

namespace pilotage {
namespace {

// Mostly the period, and else a step of any size either way.
int64_t NextStamp(int64_t time_ns, int64_t period_ns, int steadiness,
                  std::mt19937_64& random) {
  if (random() % steadiness != 0)
    return std::min(time_ns + period_ns, kMaxStampNs);
  const auto step_ns = static_cast<int64_t>(random() >> (2 + random() % 62));
  return std::clamp(time_ns + (random() % 2 == 0 ? step_ns : -step_ns),
                    -kMaxStampNs, kMaxStampNs);
}

// Every loop over time fills a container, so the bytes that a call allocates
// measure its work.
TEST(OddInput, EachCallOfTheDiagnosisDoesBoundedWork) {
  for (unsigned seed = 0; seed < 24; ++seed) {
    std::mt19937_64 random(seed);
    std::mt19937 values(seed);
    const int64_t period_ns =
        std::array{0, 1, 5'000'000, 900'000'000}[seed % 4];
    const int steadiness = std::array{2, 50, 5000}[seed % 3];
    Rig rig = ForwardRig();
    if (seed == 23) rig.time_offset_ns = -kMaxStampNs;
    SensorDiagnosis diagnosis(rig);
    int64_t time_ns = 0;
    size_t most_for_sample = 0, most_for_frame = 0;
    for (int i = 0; i < 2000; ++i) {
      time_ns = NextStamp(time_ns, period_ns, steadiness, random);
      size_t before = AllocatedBytes();
      diagnosis.AddImu({time_ns,
                        RandomVector(values, i % 97 == 0 ? 1e200 : 0.5),
                        RandomVector(values, 10)});
      most_for_sample = std::max(most_for_sample, AllocatedBytes() - before);
      if (i % 20 != 0) continue;
      std::vector<TrackPoint> tracks(i % 400 == 0 ? 4000 : 100);
      for (int k = 0; k < std::ssize(tracks); ++k) {
        tracks[k] = {
            seed % 5 == 0 ? 7 : k / 2, k % 2,
            Eigen::Vector2d(376, 240) + RandomVector(values, 100).head<2>()};
      }
      before = AllocatedBytes();
      diagnosis.AddFrameStamp(time_ns);
      diagnosis.AddTracks(time_ns, tracks);
      most_for_frame = std::max(most_for_frame, AllocatedBytes() - before);
    }
    diagnosis.Finish();
    EXPECT_LT(most_for_sample, 16 << 10) << seed;
    EXPECT_LT(most_for_frame, 2 << 20) << seed;
    EXPECT_FALSE(diagnosis.confirmed()) << seed;
  }
}

TEST(OddInput, TheFrontEndStaysWithinItsTracksForAnyRotation) {
  std::mt19937 random(1);
  const Rig rig = ForwardRig(188, 120);
  FrontEnd front_end(rig, {.max_tracks = 40});
  std::vector<Image> images(2, {188, 120, std::vector<uint8_t>(188 * 120)});
  size_t most_points = 0;
  for (int i = 0; i < 200; ++i) {
    for (int k = 0; k < 188 * 120; ++k) {
      const int row = k / 188, column = k % 188 + i / 3;
      images[0].pixels[k] = images[1].pixels[k] = static_cast<uint8_t>(
          128 + 90 * std::sin(0.4 * column) * std::sin(0.35 * row));
    }
    Eigen::Quaterniond turn =
        ExpRotation(RandomVector(random, std::pow(10, i % 5 - 4)));
    turn.coeffs() *=
        std::array{1.0, 1.0, 1.0, 0.0, 1e200, 1.0, std::nan("")}[i % 7];
    const size_t before = AllocatedBytes();
    most_points = std::max(most_points, front_end.Track(images, turn).size());
    if (i > 10) {
      EXPECT_EQ(AllocatedBytes(), before);
    }
  }
  EXPECT_GT(most_points, 20);
  EXPECT_LE(most_points, 80);
}

}  // namespace
}  // namespace pilotage
