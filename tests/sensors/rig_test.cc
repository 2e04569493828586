#include "sensors/rig.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <functional>
#include <string>

namespace pilotage {
namespace {

std::string RigError(const std::function<void(Rig&)>& spoil) {
  const RigCamera camera = {
      {.width = 640, .height = 480, .fx = 400, .fy = 400}};
  Rig rig = {.cameras = {camera, camera}};
  spoil(rig);
  return std::string(rig.Validate().message());
}

TEST(Rig, ValidateNamesTheCameraAndTheRule) {
  using testing::HasSubstr;
  EXPECT_EQ(RigError([](Rig&) {}), "");
  EXPECT_EQ(RigError([](Rig& rig) { rig.imu_noise.gyro_walk = 0; }), "");
  EXPECT_THAT(RigError([](Rig& rig) { rig.cameras.clear(); }),
              HasSubstr("0 cameras"));
  EXPECT_THAT(RigError([](Rig& rig) { rig.cameras.resize(3); }),
              HasSubstr("3 cameras"));
  EXPECT_THAT(RigError([](Rig& rig) { rig.cameras[1].model.fy = -1; }),
              HasSubstr("cam1: fy"));
  EXPECT_THAT(
      RigError([](Rig& rig) { rig.cameras[0].imu_from_cam.rotation.w() = 2; }),
      HasSubstr("unit length"));
  EXPECT_THAT(RigError([](Rig& rig) {
                rig.cameras[0].imu_from_cam.translation.x() = 65;
              }),
              HasSubstr("in metres"));
  EXPECT_THAT(RigError([](Rig& rig) { rig.imu_noise.accel_walk = -1; }),
              HasSubstr("accelerometer random walk"));
  EXPECT_THAT(RigError([](Rig& rig) { rig.time_offset_ns = INT64_MIN; }),
              HasSubstr("time_offset_ns"));
}

}  // namespace
}  // namespace pilotage
