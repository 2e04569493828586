#include "playback/run_files.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <memory>
#include <string>

#include "tests/support/files.h"

namespace pilotage {
namespace {

Calibration MaskedCalibration() {
  const RigCamera camera = {
      .model = {2, 1, Projection::kPinhole, 40, 40, 1, 0},
      .mask = std::make_shared<Image>(Image{2, 1, {0, 255}})};
  return {.rig = {.cameras = {camera}}, .camera_topics = {"/left"}};
}

TEST(RunFiles, WritesTheLastEstimatedRigWithTheGivenMaskAndTopic) {
  const ScratchFolder folder;
  RunFiles files = RunFiles::Create(folder.path()).value();
  for (const double fx : {41, 42}) {
    Rig rig = MaskedCalibration().rig;
    rig.cameras[0].model.fx = fx;
    rig.cameras[0].mask = nullptr;
    files.Add({.calibration = std::make_shared<Rig>(rig)}, {});
    files.Add({}, {});
  }
  ASSERT_TRUE(files.Commit({}, MaskedCalibration()).ok());
  const Calibration read =
      ReadCalibration({folder.path() / "calibration.yaml"}).value();
  EXPECT_EQ(read.rig.cameras[0].model.fx, 42);
  EXPECT_NE(read.rig.cameras[0].mask, nullptr);
  EXPECT_EQ(read.camera_topics[0], "/left");
  EXPECT_THAT(files.summary().Json(),
              testing::HasSubstr("\"protection_m\": null"));
}

TEST(RunFiles, SumsUpTheProtectionLevelsOfALongRun) {
  const ScratchFolder folder;
  RunFiles files = RunFiles::Create(folder.path()).value();
  for (int i = 0; i < 50'000; ++i) {
    const double radius_m = i == 49'999 ? 9 : i < 30'000 ? 0.25 : 1;
    files.Add({.protection = ProtectionLevel{radius_m, 2 * radius_m}}, {});
  }
  EXPECT_LT(files.summary().protection.size(), 20'000);
  std::string json = files.summary().Json();
  std::erase_if(json, [](char c) { return c == ' ' || c == '\n'; });
  EXPECT_THAT(json,
              testing::HasSubstr(
                  R"("protection_m":{"horizontal":{"p50":0.25,"max":9.0},)"
                  R"("vertical":{"p50":0.5,"max":18.0}})"));
}

}  // namespace
}  // namespace pilotage
