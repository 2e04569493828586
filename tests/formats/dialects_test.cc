// One stereo rig, as each tool writes it.
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "formats/calibration.h"
#include "tests/formats/read_as.h"

namespace pilotage {
namespace {

using testing::HasSubstr;

// The cameras look along the IMU's x, and the second is 0.1 m to the right.
const std::string kImuFromLeft = "[0,0,1,0.3, -1,0,0,0.2, 0,-1,0,0.1, 0,0,0,1]";
const std::string kImuFromRight =
    "[0,0,1,0.3, -1,0,0,0.1, 0,-1,0,0.1, 0,0,0,1]";
const std::string kMountYaml =
    "cam0:\n  T_cam_imu: [0,-1,0,0.2, 0,0,-1,0.1, 1,0,0,-0.3, 0,0,0,1]\n";
const std::string kNoiseYaml =
    "imu0: {gyroscope_noise_density: 0.001, gyroscope_random_walk: 0.002,\n"
    "  accelerometer_noise_density: 0.01, accelerometer_random_walk: 0.02}\n";

std::string With(const std::string& text, const std::string& from,
                 const std::string& to) {
  EXPECT_THAT(text, HasSubstr(from));
  return absl::StrReplaceAll(text, {{from, to}});
}

std::string CvMatrix(const std::string& data) {
  return " !!opencv-matrix\n  rows: 4\n  cols: 4\n  dt: d\n  data:" + data +
         "\n";
}

Camera TrueLens() {
  return {.width = 640,
          .height = 480,
          .fx = 400,
          .fy = 401,
          .cx = 320,
          .cy = 240,
          .distortion = Distortion::kRadialTangential,
          .coefficients = {-0.2, 0.05, 0.001, 0.002}};
}

void ExpectTheRig(const absl::StatusOr<Calibration>& read, size_t cameras,
                  const Camera& lens = TrueLens()) {
  ASSERT_TRUE(read.ok()) << read.status();
  ASSERT_EQ(read->rig.cameras.size(), cameras);
  for (size_t i = 0; i < cameras; ++i) {
    const RigCamera& camera = read->rig.cameras[i];
    EXPECT_EQ(camera.model, lens);
    const Eigen::Vector3d point_in_imu(3.3, i == 0 ? -0.8 : -0.9, -1.9);
    EXPECT_LT(
        (camera.imu_from_cam * Eigen::Vector3d(1, 2, 3) - point_in_imu).norm(),
        1e-9);
  }
  const ImuNoise& noise = read->rig.imu_noise;
  EXPECT_NEAR(noise.gyro_density, 0.001, 1e-8);
  EXPECT_EQ(noise.gyro_walk, 0.002);
  EXPECT_NEAR(noise.accel_density, 0.01, 1e-7);
  EXPECT_EQ(noise.accel_walk, 0.02);
}

std::string NotesOf(const absl::StatusOr<Calibration>& read) {
  if (!read.ok()) return "error: " + std::string(read.status().message());
  std::string text;
  for (const Warning& note : read->warnings) {
    absl::StrAppend(&text, note.code, ": ", note.message, "\n");
  }
  return text;
}

class Dialects : public testing::Test {
 protected:
  template <typename... Texts>
  absl::StatusOr<Calibration> Read(const Texts&... texts) {
    int count = 0;
    return ReadCalibration(
        {folder_.Write(absl::StrCat("file", count++), texts).string()...});
  }

  ScratchFolder folder_;
};

const std::string kVinsLens =
    "%YAML:1.0\n---\nmodel_type: PINHOLE\nimage_width: 640\nimage_height: 480\n"
    "distortion_parameters: {k1: -0.2, k2: 0.05, p1: 0.001, p2: 0.002}\n"
    "projection_parameters: {fx: 400, fy: 401, cx: 320, cy: 240}\n";
const std::string kVinsNoise =
    "gyr_n: 0.01414214\ngyr_w: 0.002\nacc_n: 0.1414214\nacc_w: 0.02\n";
const std::string kVinsFusion =
    "%YAML:1.0\nnum_of_cam: 2\nimu_topic: \"/imu\"\nimage0_topic: /l\n"
    "image1_topic: /r\ncam0_calib: lens.yaml\ncam1_calib: lens.yaml\n"
    "estimate_extrinsic: 0\nmax_cnt: 150\ntd: -0.012\nbody_T_cam0:" +
    CvMatrix(kImuFromLeft) + "body_T_cam1:" + CvMatrix(kImuFromRight) +
    kVinsNoise;

TEST_F(Dialects, VinsFusion) {
  EXPECT_THAT(NotesOf(Read(kVinsFusion)), IsRefused("line 6: cam0_calib"));
  folder_.Write("lens.yaml", kVinsLens);
  const auto read = Read(kVinsFusion);
  ASSERT_NO_FATAL_FAILURE(ExpectTheRig(read, 2));
  EXPECT_EQ(read->rig.time_offset_ns, -12'000'000);
  EXPECT_THAT(read->camera_topics, testing::ElementsAre("/l", "/r"));
  EXPECT_EQ(read->imu_topic, "/imu");
  EXPECT_THAT(NotesOf(read), HasSubstr("not used: \"max_cnt\" (line 9)\n"));
  ExpectTheRig(Read(With(kVinsFusion, "num_of_cam: 2", "num_of_cam: 1")), 1);
  folder_.Write("config.yaml", kVinsFusion);
  ExpectTheRig(ReadCalibration({folder_.path()}), 2);
}

TEST_F(Dialects, VinsMono) {
  const std::string text =
      kVinsLens + kVinsNoise +
      "extrinsicRotation:" + CvMatrix("[0,0,1, -1,0,0, 0,-1,0]") +
      "extrinsicTranslation:" + CvMatrix("[0.3, 0.2, 0.1]") +
      "rolling_shutter: 1\nrolling_shutter_tr: 0.024\n";
  ASSERT_NO_FATAL_FAILURE(ExpectTheRig(Read(text), 1));
  EXPECT_NEAR(Read(text)->rig.cameras[0].readout_s, 0.024, 1e-15);
  EXPECT_EQ(
      Read(With(text, "shutter: 1", "shutter: 0"))->rig.cameras[0].readout_s,
      0);
  EXPECT_FALSE(Read(text + "estimate_extrinsic: 2\n")->has_extrinsics);
}

TEST_F(Dialects, VinsWideLenses) {
  const std::string size = "image_width: 640\nimage_height: 480\n";
  Camera lens = TrueLens();
  lens.distortion = Distortion::kEquidistant;
  ExpectTheRig(Read(size + "model_type: KANNALA_BRANDT\n"
                           "projection_parameters: {k2: -0.2, k3: 0.05, k4: "
                           "0.001, k5: 0.002, mu: 400, mv: 401, u0: 320, v0: "
                           "240}\n",
                    kMountYaml + kNoiseYaml),
               1, lens);
  lens = TrueLens();
  lens.projection = Projection::kOmni;
  lens.xi = 0.9;
  ExpectTheRig(Read(absl::StrReplaceAll(kVinsLens, {{"PINHOLE", "MEI"},
                                                    {"fx", "gamma1"},
                                                    {"fy", "gamma2"},
                                                    {"cx", "u0"},
                                                    {"cy", "v0"}}) +
                        "mirror_parameters: {xi: 0.9}\n",
                    kMountYaml + kNoiseYaml),
               1, lens);
}

TEST_F(Dialects, OrbSlam) {
  const std::string focal = "@.fx: 400\n@.fy: 401\n@.cx: 320\n@.cy: 240\n";
  const std::string lens =
      focal + "@.k1: -0.2\n@.k2: 0.05\n@.p1: 0.001\n@.p2: 0.002\n";
  const std::string rest =
      "%YAML:1.0\nCamera.type: \"PinHole\"\nCamera.width: 640\n"
      "Camera.height: 480\nCamera.fps:20\nIMU.NoiseGyro: 1e-3\n"
      "IMU.NoiseAcc: 1e-2\nIMU.GyroWalk: 2e-3\nIMU.AccWalk: "
      "2.e-2\nIMU.T_b_c1:" +
      CvMatrix(kImuFromLeft);
  const std::string mono = rest + With(lens, "@", "Camera1");
  ExpectTheRig(Read(mono), 1);
  EXPECT_EQ(NotesOf(Read(mono)), "");
  const std::string stereo =
      mono + With(lens, "@", "Camera2") +
      "Stereo.T_c1_c2:" + CvMatrix("[1,0,0,0.1, 0,1,0,0, 0,0,1,0, 0,0,0,1]");
  ExpectTheRig(Read(stereo), 2);
  ExpectTheRig(Read(mono + "Stereo.b: 0.1\nRGBD.DepthMapFactor: 1000\n"), 1);
  const std::string old =
      With(rest, "IMU.T_b_c1", "Tbc") + With(lens, "@", "Camera");
  ExpectTheRig(Read(old + "Camera.bf: 40\n"), 2);
  EXPECT_THAT(NotesOf(Read(old + "LEFT.K: []\n")), IsRefused("version 1.0"));
  EXPECT_THAT(NotesOf(Read(With(mono, "Camera1.p2", "Camera1.q2"))),
              IsRefused("Camera1.p2"));

  Camera other = TrueLens();
  other.distortion = Distortion::kEquidistant;
  ExpectTheRig(Read(absl::StrReplaceAll(stereo, {{"PinHole", "KannalaBrandt8"},
                                                 {".p1", ".k3"},
                                                 {".p2", ".k4"}})),
               2, other);
  other.distortion = Distortion::kNone;
  other.coefficients = {};
  ExpectTheRig(Read(With(rest, "PinHole", "Rectified") +
                    With(focal, "@", "Camera1") + "Stereo.b: 0.1\n"),
               2, other);
}

TEST_F(Dialects, Basalt) {
  const std::string lens = R"({"camera_type":"ds","intrinsics":{"fx":400,
      "fy":401,"cx":320,"cy":240,"xi":-0.2,"alpha":0.6}})";
  const std::string turn = R"("pz":0.1,"qx":-0.5,"qy":0.5,"qz":-0.5,"qw":0.5})";
  const auto read = Read(
      R"({"value0":{"T_imu_cam":[{"px":0.3,"py":0.2,)" + turn +
      R"(,{"px":0.3,"py":0.1,)" + turn + R"(],"intrinsics":[)" + lens + "," +
      lens + R"(],"resolution":[[640,480],[640,480]],"imu_update_rate":200,
      "calib_accel_bias":[1,1,1, 0.01,0.02,0.03, 0.04,0.05, 0.06],
      "calib_gyro_bias":[1,1,1, 0.01,0.02,0.03, 0.04,0.05,0.06, 0.07,0.08,0.09],
      "gyro_noise_std":[0.001,0.0005,0.001],"gyro_bias_std":[0.002,0.002,0.002],
      "accel_noise_std":[0.01,0.01,0.01],"accel_bias_std":[0.02,0.02,0.02],
      "cam_time_offset_ns":1234}})");
  ASSERT_NO_FATAL_FAILURE(ExpectTheRig(
      read, 2,
      {640, 480, Projection::kDoubleSphere, 400, 401, 320, 240, -0.2, 0.6}));
  EXPECT_EQ(NotesOf(read), "");
  EXPECT_EQ(read->rig.time_offset_ns, 1234);
  const ImuSample corrected =
      read->rig.imu_intrinsics.Correct({0, {0, 1, 0}, {0, 1, 0}});
  EXPECT_TRUE(corrected.gyro.isApprox(Eigen::Vector3d(0.04, 1.05, 0.06)));
  EXPECT_TRUE(corrected.accel.isApprox(Eigen::Vector3d(0, 1.04, 0.05)));
}

TEST_F(Dialects, RosCameraInfoInEitherOrder) {
  const std::string left =
      "image_width: 640\nimage_height: 480\ncamera_name: a\n"
      "camera_matrix: {rows: 3, cols: 3, data: [400,0,320, 0,401,240, 0,0,1]}\n"
      "distortion_model: plumb_bob\n"
      "distortion_coefficients: {data: [-0.2, 0.05, 0.001, 0.002, 0]}\n"
      "rectification_matrix: {data: [0.8,0,0.6, 0,1,0, -0.6,0,0.8]}\n"
      "projection_matrix: {data: [300,0,320,0, 0,300,240,0, 0,0,1,0]}\n";
  const std::string right = With(left, "300,0,320,0", "300,0,320,-30");
  const auto turned = Read(left, right);
  ASSERT_EQ(NotesOf(turned), "");
  EXPECT_TRUE(turned->rig.cameras[1].imu_from_cam.translation.isApprox(
      Eigen::Vector3d(0.08, 0, 0.06)));
  const auto straight = [](const std::string& text) {
    return With(text, "0.8,0,0.6, 0,1,0, -0.6,0,0.8", "1,0,0, 0,1,0, 0,0,1");
  };
  ExpectTheRig(Read(straight(right), straight(left), kMountYaml + kNoiseYaml),
               2);
  EXPECT_THAT(NotesOf(Read(With(left, "400,0,320, 0,401,240, 0,0,1",
                                "400,0,0, 0,401,0, 320,240,1"))),
              IsRefused("line 4: camera_matrix: need [fx 0 cx"));
}

TEST_F(Dialects, OpenCvXml) {
  const std::string xml =
      "\n<?xml version=\"1.0\"?>\n<opencv_storage>\n<!-- Caf\xe9 -->\n"
      "<image_width>640</image_width><image_height>480</image_height>\n"
      "<camera_matrix type_id=\"opencv-matrix\"><rows>3</rows><data>\n"
      "  4.e+02 0. 320. 0.\n  401. 240. 0. 0. 1.</data></camera_matrix>\n"
      "<distortion_coefficients><data>-0.2 0.05 0.001 0.002 0 0 0 0\n"
      "  0 0 0 0 0 0.</data></distortion_coefficients>\n</opencv_storage>\n";
  ExpectTheRig(Read(xml, kMountYaml, kNoiseYaml), 1);
  EXPECT_THAT(NotesOf(Read(With(xml, " 0.</", " 0.1</"))), IsRefused("tilted"));
  EXPECT_THAT(NotesOf(Read(With(xml, "</rows>", ""))),
              IsRefused("line 8: not valid XML"));
  EXPECT_THAT(NotesOf(Read("<!DOCTYPE a [<!ENTITY b \"c\">]><a>&b;</a>")),
              IsRefused("DOCTYPE"));
  std::string deep;
  for (int i = 0; i < 10'000; ++i) deep += "<a>";
  EXPECT_THAT(NotesOf(Read(deep)), IsRefused("32 levels"));
}

const std::string kKalibrLens =
    "  camera_model: pinhole\n  intrinsics: [400, 401, 320, 240]\n"
    "  distortion_model: radtan\n  resolution: [640, 480]\n"
    "  distortion_coeffs: [-0.2, 0.05, 0.001, 0.002]\n";
const std::string kKalibrRig = kMountYaml + kKalibrLens + "cam1:\n" +
                               kKalibrLens + "  T_imu_cam: " + kImuFromRight +
                               "\n" + kNoiseYaml;

TEST_F(Dialects, NothingIsDroppedInSilence) {
  EXPECT_EQ(NotesOf(Read(kKalibrRig)), "");
  ExpectTheRig(Read(" " + kKalibrRig), 2);
  EXPECT_THAT(NotesOf(Read(" " + kKalibrRig + kMountYaml)),
              IsRefused("given twice"));
  EXPECT_THAT(NotesOf(Read("{a: 1}\n,\n")), IsRefused("not valid YAML"));
  const auto with = [&](const std::string& line) {
    return NotesOf(Read(With(kKalibrRig, "cam1:", line + "\ncam1:")));
  };
  EXPECT_THAT(with("  mounting_sgima: [0.1, 1]"),
              HasSubstr("line 8: mounting_sgima: is not used; did you mean "
                        "mounting_sigma?"));
  EXPECT_THAT(with("line_delay: 1e-5"), HasSubstr("check its indentation"));
  EXPECT_THAT(with("  baseline: 3"), HasSubstr("\"baseline\" (line 8)"));
  EXPECT_THAT(NotesOf(Read(With(kKalibrRig, "cam1:", "cam_1:"))),
              HasSubstr("did you mean cam1?"));
}

TEST_F(Dialects, AFolderOfKalibrsResults) {
  folder_.Write("camchain-imucam.yaml", kKalibrRig);
  folder_.Write("camchain.yaml", "cam0:\n" + With(kKalibrLens, "400", "390"));
  folder_.Write("april.yaml", "target_type: aprilgrid\ntagCols: 6\n");
  folder_.Write("estimator_config.yaml", "%YAML:1.0\nuse_fej: true\n");
  folder_.Write("package.xml", "<package><depend/><depend/></package>");
  const auto read = ReadCalibration({folder_.path()});
  ExpectTheRig(read, 2);
  EXPECT_THAT(NotesOf(read),
              testing::ContainsRegex("camchain.yaml and .*camchain-imucam.yaml "
                                     "disagree on cam0's lens;"));
}

}  // namespace
}  // namespace pilotage
