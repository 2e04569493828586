#include "mapsearch/internal/corroboration.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <vector>

#include "tests/support/numeric.h"

namespace pilotage {
namespace {

constexpr double kWallSigmaRad = 0.002;
constexpr int kWallMatches = 40;

// The query is at the origin, and the keyframe ahead and to the side of it.
MatchEvidence RightMatch(const Eigen::Vector3d& point, std::mt19937& random) {
  return {.point_in_map = point,
          .bearing_in_cam =
              (point.normalized() + RandomVector(random, kWallSigmaRad))
                  .normalized(),
          .sigma_rad = kWallSigmaRad,
          .keyframe_in_map = {3, 0, 3},
          .range_sigma_m = 0.02,
          .descriptor_distance = 0.2};
}

// A small wall far away, which lets a turn pass for a shift.
std::vector<MatchEvidence> FarWall(std::mt19937& random) {
  std::vector<MatchEvidence> matches;
  for (int i = 0; i < kWallMatches; ++i) {
    Eigen::Vector3d point = RandomVector(random, 1.5);
    point.z() = 17;
    matches.push_back(RightMatch(point, random));
  }
  return matches;
}

int CountFrom(const std::vector<CorroboratedMatch>& kept, int first_index) {
  return static_cast<int>(
      std::ranges::count_if(kept, [&](const CorroboratedMatch& match) {
        return match.index >= first_index;
      }));
}

TEST(Corroboration, WithholdsDoubtfulMatchesThatAloneDecideAShift) {
  const Pose slid{ExpRotation({0, -0.3 / 17, 0}), {0.3, 0, 0}};
  for (const auto doubt :
       {&MatchEvidence::descriptor_distance, &MatchEvidence::turn_rad,
        &MatchEvidence::growth_octaves}) {
    std::mt19937 random(1);
    std::vector<MatchEvidence> matches = FarWall(random);
    for (int i = 0; i < 3; ++i) {
      MatchEvidence& wrong =
          matches.emplace_back(RightMatch({i - 1.0, 1, 9}, random));
      wrong.bearing_in_cam = (slid.Inverse() * wrong.point_in_map).normalized();
      wrong.*doubt = 0.9;
    }
    const auto kept = CorroboratedMatches(matches, slid);
    EXPECT_EQ(CountFrom(kept, kWallMatches), 0);
    EXPECT_GE(CountFrom(kept, 0), kWallMatches - 2);
  }
}

TEST(Corroboration, SureNearMatchesAreDecisiveAndVouchForDoubtfulOnes) {
  std::mt19937 random(2);
  std::vector<MatchEvidence> matches = FarWall(random);
  for (int i = 0; i < 8; ++i) {
    matches.push_back(RightMatch({0.3 * i - 1, i % 2 - 0.5, 9}, random));
  }
  matches.push_back(RightMatch({0, 0, 10}, random));
  matches.back().descriptor_distance = 0.9;
  const auto kept = CorroboratedMatches(matches, {});
  EXPECT_EQ(CountFrom(kept, kWallMatches), 9);
  for (const CorroboratedMatch& match : kept) {
    if (match.index >= kWallMatches && match.index < kWallMatches + 8) {
      EXPECT_TRUE(match.decisive);
    }
  }
  EXPECT_LT(std::ranges::count(kept, true, &CorroboratedMatch::decisive), 20);
}

TEST(Corroboration, TakesTheBetterHalfWhenAllDescriptorsAreFar) {
  std::mt19937 random(3);
  std::vector<MatchEvidence> matches = FarWall(random);
  for (int i = 0; i < kWallMatches; ++i) {
    matches[i].descriptor_distance = 0.7 + 0.005 * i;
  }
  EXPECT_GT(CorroboratedMatches(matches, {}).size(), 25u);
}

TEST(Corroboration, MovesAPointOfUncertainRangeToWhereTheQuerySeesIt) {
  std::mt19937 random(4);
  std::vector<MatchEvidence> matches = FarWall(random);
  const Eigen::Vector3d truth(0, 0, 17);
  MatchEvidence& rough = matches.emplace_back(RightMatch(truth, random));
  rough.point_in_map += 0.15 * (rough.keyframe_in_map - truth);
  rough.range_sigma_m = 2;
  const CorroboratedMatch last = CorroboratedMatches(matches, {}).back();
  ASSERT_EQ(last.index, kWallMatches);
  EXPECT_GT((rough.point_in_map - truth).norm(), 2);
  EXPECT_LT((last.point_in_map - truth).norm(), 0.5);
}

}  // namespace
}  // namespace pilotage
