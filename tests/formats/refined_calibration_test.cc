// What a run estimates, in files: sigmas, readout, the IMU's scale, and masks.
#include <memory>
#include <string>

#include "formats/calibration.h"
#include "formats/euroc_writer.h"
#include "formats/files.h"
#include "formats/image_codec.h"
#include "formats/mask.h"
#include "tests/formats/read_as.h"

namespace pilotage {
namespace {

Rig RefinedRig() {
  RigCamera camera = {
      .model = {4, 2, Projection::kPinhole, 40, 41, 2, 1},
      .imu_from_cam = {Eigen::Quaterniond(4, 1, 2, 3).normalized(),
                       {0.1, 0.2, 0.3}},
      .mounting_sigma = MountingSigma{0.002, 0.001},
      .lens_sigma = LensVector::LinSpaced(0.1, 0.8),
      .readout_s = 0.025,
      .readout_sigma_s = 0.002};
  Rig rig = {.cameras = {camera, camera},
             .time_offset_ns = -1'234'567,
             .time_offset_sigma_s = 1e-4};
  rig.cameras[1].imu_from_cam.translation.x() += 0.1;
  rig.cameras[1].mask =
      std::make_shared<Image>(Image{4, 2, {0, 255, 255, 255, 0, 0, 255, 255}});
  ImuIntrinsics& imu = rig.imu_intrinsics;
  imu.gyro << 1.02, 0.003, -0.01, 0.02, 0.98, 0.005, 0.007, -0.004, 1.01;
  imu.accel << 0.99, 0, 0, 0.002, 1.01, 0, -0.003, 0.004, 1.03;
  imu.gyro_sigma = imu.gyro.cwiseAbs() / 1000;
  imu.accel_sigma = imu.accel.cwiseAbs() / 500;
  return rig;
}

void ExpectRefinedRig(const absl::StatusOr<Calibration>& read) {
  ASSERT_TRUE(read.ok()) << read.status();
  EXPECT_THAT(read->warnings, testing::IsEmpty());
  const Rig &rig = read->rig, truth = RefinedRig();
  ASSERT_EQ(rig.cameras.size(), 2);
  for (int i = 0; i < 2; ++i) {
    const RigCamera &a = rig.cameras[i], &b = truth.cameras[i];
    EXPECT_EQ(a.model, b.model);
    EXPECT_LT(PoseDifference(a.imu_from_cam, b.imu_from_cam).norm(), 1e-12);
    EXPECT_NEAR(a.mounting_sigma.value().radians, 0.001, 1e-15);
    EXPECT_EQ(a.lens_sigma, b.lens_sigma);
    EXPECT_EQ(a.readout_s, b.readout_s);
    EXPECT_EQ(a.readout_sigma_s, b.readout_sigma_s);
  }
  EXPECT_EQ(rig.cameras[0].mask, nullptr);
  ASSERT_NE(rig.cameras[1].mask, nullptr);
  EXPECT_EQ(rig.cameras[1].mask->pixels, truth.cameras[1].mask->pixels);
  EXPECT_EQ(rig.time_offset_ns, truth.time_offset_ns);
  EXPECT_EQ(rig.time_offset_sigma_s, truth.time_offset_sigma_s);
  const ImuIntrinsics &a = rig.imu_intrinsics, &b = truth.imu_intrinsics;
  EXPECT_TRUE(a.gyro.isApprox(b.gyro) && a.accel.isApprox(b.accel));
  EXPECT_EQ(a.gyro_sigma, b.gyro_sigma);
  EXPECT_EQ(a.accel_sigma, b.accel_sigma);
}

TEST(RefinedCalibration, ReadsBackWhole) {
  const ScratchFolder folder;
  const std::filesystem::path path = folder.path() / "a: \"b\".yaml";
  ASSERT_TRUE(WriteCalibration(path, Calibration{.rig = RefinedRig(),
                                                 .camera_topics = {"/l", "#\n"},
                                                 .imu_topic = "/imu"})
                  .ok());
  const absl::StatusOr<Calibration> read = ReadCalibration({path});
  ASSERT_NO_FATAL_FAILURE(ExpectRefinedRig(read));
  EXPECT_THAT(read->camera_topics, testing::ElementsAre("/l", "#\n"));
  EXPECT_EQ(read->imu_topic, "/imu");
  EXPECT_THAT(*ReadFile(path), testing::HasSubstr("line_delay: 0.0125\n"));

  const Rig shifted =
      ReadRig({path, folder.Write("s", "cam0: {timeshift_cam_imu: 0.1}")})
          .value();
  EXPECT_FALSE(shifted.time_offset_sigma_s);
  EXPECT_TRUE(shifted.cameras[0].lens_sigma);
}

TEST(RefinedCalibration, ReadsBackFromAEurocFolder) {
  const ScratchFolder folder;
  const auto writer = EurocWriter::Create(folder.path(), RefinedRig()).value();
  ASSERT_TRUE(writer->AddImu({}).ok() && writer->Finish().ok());
  ExpectRefinedRig(ReadCalibration({folder.path()}));
}

TEST(RefinedCalibration, UndoesKalibrsModelOfAReading) {
  const ScratchFolder folder;
  const std::string scale = "[[1.1, 0, 0], [0.1, 1, 0], [0, 0, 0.9]]";
  const std::string turn = "[[0.96, -0.28, 0], [0.28, 0.96, 0], [0, 0, 1]]";
  const std::string small = "[[1, 0, 0], [0.02, 1, 0], [0, 0, 1.05]]";
  for (const std::string& keys :
       {"gyroscopes: {M: " + small + ", C_gyro_i: " + turn +
            "}, accelerometers: {M: " + scale + "}",
        "Tw: " + small + ", R_IMUtoGYRO: " + turn + ", Ta: " + scale}) {
    const auto read =
        ReadCalibration({folder.Write("i", "imu0: {" + keys + "}")});
    ASSERT_TRUE(read.ok()) << read.status();
    const ImuSample truth = read->rig.imu_intrinsics.Correct(
        {0, {0.96, 0.28 + 0.02 * 0.96, 1.05}, {1.1, 0.1, 0.9}});
    EXPECT_TRUE(truth.gyro.isApprox(Eigen::Vector3d(1, 0, 1)));
    EXPECT_TRUE(truth.accel.isApprox(Eigen::Vector3d(1, 0, 1)));
  }
  EXPECT_THAT(ReadAs("calibration", "imu0: {Ta: [0,0,0, 0,0,0, 0,0,0]}"),
              IsRefused("line 1: Ta: the scale"));
}

TEST(Mask, IsBlackOrWhiteAndOfTheCamerasSize) {
  const ScratchFolder folder;
  const auto file = [&](const Image& image) {
    return folder.Write("mask.png", EncodePng(image).value()).string();
  };
  const auto refusal = [](const std::vector<std::string>& paths) {
    Rig rig = RefinedRig();
    return std::string(ApplyMasks(paths, rig).message());
  };
  for (const Image& painted : {Image{4, 2, {9, 250, 250, 3, 200, 255, 0, 0}},
                               Image{4, 2, {0, 1, 1, 0, 1, 1, 0, 0}}}) {
    Rig rig = RefinedRig();
    ASSERT_TRUE(ApplyMasks({"", file(painted)}, rig).ok());
    EXPECT_EQ(rig.cameras[0].mask, nullptr);
    EXPECT_THAT(rig.cameras[1].mask->pixels,
                testing::ElementsAre(0, 255, 255, 0, 255, 255, 0, 0));
  }
  EXPECT_THAT(refusal({file({1, 1, {255}})}),
              testing::HasSubstr("mask.png: the mask is 1 x 1; need"));
  EXPECT_THAT(refusal({file({4, 2, std::vector<uint8_t>(8)})}),
              testing::HasSubstr("black all over"));
  EXPECT_THAT(refusal({"", "", ""}), testing::HasSubstr("3 times"));
}

}  // namespace
}  // namespace pilotage
