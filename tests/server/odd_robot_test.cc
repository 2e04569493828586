#include "tests/server/odd_robot.h"

#include <gtest/gtest.h>

#include <random>
#include <vector>

namespace pilotage {
namespace {

TEST(OddRobot, NoRequestCostsMoreThanTheBound) {
  OddOutcome total;
  for (int seed = 1; seed <= 16; ++seed) {
    std::mt19937 random(seed);
    std::vector<uint8_t> script(60 + seed);
    for (uint8_t& byte : script) byte = static_cast<uint8_t>(random());
    const OddOutcome outcome = PlayOddRobot(script);
    EXPECT_LE(outcome.most_work, kMaxWorkOfAFrame) << seed;
    EXPECT_FALSE(outcome.refused) << seed;
    EXPECT_TRUE(outcome.all_finite) << seed;
    total.most_work = std::max(total.most_work, outcome.most_work);
    total.localized_frames += outcome.localized_frames;
    total.resumes += outcome.resumes;
  }
  // Or the scripts would not have reached the filter.
  EXPECT_GT(total.localized_frames, 200);
  EXPECT_GT(total.resumes, 2);
  RecordProperty("most_work", std::to_string(total.most_work));
}

TEST(OddRobot, AResumeAfterTheClockWasSetBackLocalizesAgain) {
  constexpr uint8_t kStep = 0, kResume = 12, kDrive = 19, kAnHour = 134,
                    kBothBack = 5;
  std::vector<uint8_t> script = {kDrive,  0, 11, kDrive, 0,       11,
                                 kResume, 0, 2,  kStep,  kAnHour, kBothBack};
  const int before = PlayOddRobot(script).localized_frames;
  script.insert(script.end(), {kDrive, 0, 11, kDrive, 0, 11});
  const OddOutcome outcome = PlayOddRobot(script);
  EXPECT_EQ(outcome.resumes, 1);
  EXPECT_GE(outcome.localized_frames, before + 24);
}

}  // namespace
}  // namespace pilotage
