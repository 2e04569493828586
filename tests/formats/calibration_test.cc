#include "formats/calibration.h"

#include <string>

#include "absl/strings/str_replace.h"
#include "geometry/rotation.h"
#include "tests/formats/read_as.h"

namespace pilotage {
namespace {

const std::string kLensYaml =
    "  camera_model: pinhole\n"
    "  intrinsics: [400, 401, 320, 240]\n"
    "  distortion_model: radtan\n"
    "  distortion_coeffs: [-0.2, 0.05, 0, 0]\n"
    "  resolution: [640, 480]\n";
const std::string kChainYaml = "cam0:\n" + kLensYaml +
                               "  T_cam_imu:\n"
                               "  - [0, -1, 0, 0.1]\n"
                               "  - [1, 0, 0, 0.2]\n"
                               "  - [0, 0, 1, 0.3]\n"
                               "  - [0, 0, 0, 1]\n"
                               "  timeshift_cam_imu: -0.012\n"
                               "  rostopic: /left\n";
const std::string kSecondYaml =
    "cam1:\n" + kLensYaml +
    "  T_cn_cnm1: [[1,0,0,-0.1], [0,1,0,0], [0,0,1,0], [0,0,0,1]]\n";

std::string ReadChainWith(const char* from, const char* to) {
  return ReadAs("calibration", absl::StrReplaceAll(kChainYaml, {{from, to}}));
}

TEST(Calibration, FollowsKalibrsConventions) {
  const ScratchFolder folder;
  const Calibration read =
      ReadCalibration({folder.Write("c", kChainYaml + kSecondYaml)}).value();
  const Pose& imu_from_cam = read.rig.cameras[0].imu_from_cam;
  EXPECT_LT(
      (imu_from_cam * Eigen::Vector3d(0.1, 1.2, 0.3) - Eigen::Vector3d(1, 0, 0))
          .norm(),
      1e-12);
  EXPECT_LT(
      (imu_from_cam.Inverse() * read.rig.cameras[1].imu_from_cam.translation -
       Eigen::Vector3d(0.1, 0, 0))
          .norm(),
      1e-12);
  EXPECT_EQ(read.rig.time_offset_ns, -12'000'000);
  EXPECT_THAT(read.camera_topics, testing::ElementsAre("/left", ""));
  EXPECT_TRUE(read.has_extrinsics);
  EXPECT_FALSE(read.has_imu_noise);
}

TEST(Calibration, AMountingSigmaIsReadCheckedAndWrittenBack) {
  const ScratchFolder folder;
  const std::string chain = folder.Write("c", kChainYaml);
  EXPECT_FALSE(ReadRig({chain})->cameras[0].mounting_sigma);
  const auto with = [&](const std::string& value) {
    return ReadRig(
        {chain, folder.Write("s", "cam0: {mounting_sigma: " + value + "}\n")});
  };
  const std::string copy = folder.Write("copy", "");
  ASSERT_TRUE(WriteCalibration(copy, *with("[0.02, 2]")).ok());
  const MountingSigma sigma =
      ReadRig({copy})->cameras[0].mounting_sigma.value();
  EXPECT_EQ(sigma.metres, 0.02);
  EXPECT_NEAR(sigma.radians, 2 * kRadiansPerDegree, 1e-15);
  for (const char* bad : {"0.02", "[20, 2]", "[0.02, -1]"}) {
    EXPECT_THAT(std::string(with(bad).status().message()),
                testing::HasSubstr("line 1: mounting_sigma"));
  }
}

TEST(Calibration, ReadsAlikeHoweverItWasTyped) {
  const std::string clean = ReadAs("calibration", kChainYaml);
  EXPECT_EQ(
      ReadChainWith("cam0:", "\xef\xbb\xbf%YAML:1.0 # OpenCV\n---\nCam0:"),
      clean);
  EXPECT_EQ(ReadChainWith("\n  ", "\r\n\t"), clean);
  EXPECT_EQ(ReadChainWith(": pinhole", ":\u00a0Pinhole"), clean);
  EXPECT_EQ(ReadChainWith("radtan", "\u201cplumb_bob\u201d"), clean);
  EXPECT_EQ(ReadChainWith("-0.012", "'\u22121.2e-2'"), clean);
  EXPECT_EQ(ReadChainWith("cam0:", "Calibration of robot 7\ncam0:"), clean);
  EXPECT_EQ(ReadAs("calibration", kChainYaml + "Checked on 3 May, twice.\n"),
            clean);
}

TEST(Calibration, RefusesWithLineAndCause) {
  EXPECT_THAT(ReadChainWith("pinhole", "scaramuzza"),
              IsRefused("line 2: camera_model: unknown"));
  EXPECT_THAT(ReadChainWith("radtan", "division"),
              IsRefused("line 4: distortion_model"));
  EXPECT_THAT(ReadChainWith("pinhole", "omni"), IsRefused("omni needs 5"));
  EXPECT_THAT(ReadChainWith("radtan", "none"), IsRefused("none needs 0"));
  EXPECT_THAT(ReadChainWith("400, 401", "400,5, 401"),
              IsRefused("has 5 numbers"));
  EXPECT_THAT(ReadChainWith("400,", ".nan,"), IsRefused("is not a number"));
  EXPECT_THAT(ReadChainWith("  resolution", "  size"),
              IsRefused("resolution is missing"));
  EXPECT_THAT(ReadChainWith("[0, -1, 0", "[0, 1, 0"), IsRefused("mirror"));
  EXPECT_THAT(ReadChainWith("[0, -1, 0", "[0, -1, 0.5"),
              IsRefused("no rotation"));
  EXPECT_THAT(ReadChainWith("[0, 0, 0, 1]", "[0.1, 0, 0, 1]"),
              IsRefused("transpose"));
  EXPECT_THAT(ReadChainWith("0.1]", "100]"), IsRefused("in metres"));
  EXPECT_THAT(ReadAs("calibration", kChainYaml + kChainYaml),
              IsRefused("given twice"));
  EXPECT_THAT(ReadAs("calibration", kChainYaml + "cam1:\n" + kLensYaml),
              IsRefused("T_cn_cnm1"));
  EXPECT_THAT(ReadAs("calibration", "name: x\n"),
              IsRefused("no camera and no IMU"));
  EXPECT_THAT(ReadAs("calibration", "a: &a [*a, *a]\n"), IsRefused("limit"));
  EXPECT_THAT(ReadAs("calibration", "a: " + std::string(100'000, '[')),
              IsRefused("not valid YAML"));
}

TEST(Calibration, MendsARoundedRotation) {
  const ScratchFolder folder;
  const Calibration read =
      ReadCalibration(
          {folder.Write("c", absl::StrReplaceAll(
                                 kChainYaml, {{"[0, -1, 0", "[0.7, -0.7, 0"},
                                              {"[1, 0, 0", "[0.7, 0.7, 0"}}))})
          .value();
  EXPECT_NEAR(LogRotation(read.rig.cameras[0].imu_from_cam.rotation).z(),
              -45 * kRadiansPerDegree, 1e-12);
  EXPECT_EQ(read.warnings.at(0).code, "rotation_mended");
}

TEST(Calibration, LaterFilesWinKeyByKey) {
  const ScratchFolder folder;
  const std::string stereo = folder.Write("stereo", kChainYaml + kSecondYaml);
  const std::string shift =
      folder.Write("shift", "cam0: {timeshift_cam_imu: 0.5}");
  const std::string lens = folder.Write(
      "lens", "cam0:\n" + absl::StrReplaceAll(kLensYaml, {{"400", "300"}}));
  const Rig shifted = ReadRig({stereo, shift}).value();
  EXPECT_EQ(shifted.cameras.size(), 2);
  EXPECT_EQ(shifted.time_offset_ns, 500'000'000);
  const Calibration mono = ReadCalibration({stereo, lens}).value();
  ASSERT_EQ(mono.rig.cameras.size(), 1);
  EXPECT_EQ(mono.rig.cameras[0].model.fx, 300);
  EXPECT_TRUE(mono.has_extrinsics);
  EXPECT_FALSE(ReadCalibration({lens})->has_extrinsics);
  EXPECT_FALSE(ReadRig({shift}).ok());
  EXPECT_FALSE(ReadRig({}).ok());
}

TEST(Calibration, EurocIsRelativeToItsBody) {
  const ScratchFolder folder;
  const auto transform = [](const char* x) {
    return std::string("  T_BS: {data: [1,0,0,") + x +
           ", 0,1,0,0, 0,0,1,0, 0,0,0,1]}\n";
  };
  folder.Write("cam0/sensor.yaml", kLensYaml + transform("0.75"));
  folder.Write(
      "imu0/sensor.yaml",
      transform("0.25") +
          "  gyroscope_noise_density: 1\n  gyroscope_random_walk: 2\n"
          "  accelerometer_noise_density: 3\n  accelerometer_random_walk: 4\n");
  EXPECT_THAT(ReadPathAs("calibration", folder.path()),
              testing::EndsWith(" 0.5 0 0 0 0 0 1\nimu  0 1 2 3 4\n"));
}

TEST(Calibration, OpenVinsAndEurocAgree) {
  PILOTAGE_SKIP_WITHOUT_DATA();
  const Rig euroc = ReadRig({DataPath("recordings/hall-stereo")}).value();
  const Rig openvins =
      ReadRig({DataPath("formats/kalibr/openvins-euroc_mav")}).value();
  for (int i = 0; i < 2; ++i) {
    EXPECT_EQ(euroc.cameras[i].model, openvins.cameras[i].model);
    EXPECT_LT(PoseDifference(euroc.cameras[i].imu_from_cam,
                             openvins.cameras[i].imu_from_cam)
                  .norm(),
              1e-12);
  }
}

// These are one camera, calibrated with four models.
TEST(Calibration, KalibrsModelsAgreeOnOneLensAndAreWrittenBack) {
  PILOTAGE_SKIP_WITHOUT_DATA();
  const Camera first =
      ReadRig({DataPath("formats/kalibr/ds-none")})->cameras[0].model;
  const auto field_of_view = [](const Camera& camera) {
    return std::acos(
        camera.Unproject({100, 200})->dot(*camera.Unproject({540, 200})));
  };
  for (const char* name :
       {"ds-none", "eucm-none", "omni-radtan", "pinhole-fov"}) {
    const Rig rig = ReadRig({DataPath("formats/kalibr") / name}).value();
    EXPECT_NEAR(field_of_view(rig.cameras[0].model), field_of_view(first), 0.01)
        << name;
    const ScratchFolder folder;
    ASSERT_TRUE(WriteCalibration(folder.path() / "c", rig).ok());
    const Rig again = ReadRig({folder.path() / "c"}).value();
    EXPECT_EQ(again.cameras[1].model, rig.cameras[1].model);
    EXPECT_LT(PoseDifference(again.cameras[1].imu_from_cam,
                             rig.cameras[1].imu_from_cam)
                  .norm(),
              1e-12);
    EXPECT_EQ(again.time_offset_ns, rig.time_offset_ns);
    EXPECT_EQ(again.imu_noise.gyro_walk, rig.imu_noise.gyro_walk);
  }
}

}  // namespace
}  // namespace pilotage
