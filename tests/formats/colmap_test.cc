#include "formats/colmap.h"

#include <string>

#include "formats/files.h"
#include "tests/formats/read_as.h"

namespace pilotage {
namespace {

std::string ReadModelOf(const std::string& cameras, const std::string& images,
                        const std::string& points) {
  const ScratchFolder folder;
  folder.Write("sparse/0/cameras.txt", cameras);
  folder.Write("sparse/0/images.txt", images);
  folder.Write("sparse/0/points3D.txt", points);
  return ReadPathAs("colmap", folder.path());
}

const std::string kColmapCamera = "3 RADIAL 640 480 500 320 240 0.1 0.2\n";
const std::string kColmapImages =
    "# Two images\n7 1 0 0 0 1 2 3 3 no keypoints.jpg\n\n9 0 0 0 1 1 2 3 3 "
    "b.jpg\n0.5 2 -1 4 5 40\n";
const std::string kColmapPoint = "40 1 2 3 4 5 6 0.5 9 1\n";

TEST(Colmap, ConvertsItsConventions) {
  EXPECT_EQ(ReadModelOf(kColmapCamera, kColmapImages, kColmapPoint),
            "camera 3 pinhole-radtan 640x480 500 500 319.5 239.5 0 0 0 0.1 0.2 "
            "0 0 0 0 0 0\n"
            "image 7 3 no keypoints.jpg -1 -2 -3 -0 -0 -0 1\n"
            "image 9 3 b.jpg 1 2 -3 -0 -0 -1 0\n-1 0 1.5\n40 3.5 4.5\n"
            "point 40 1 2 3 4 5 6 0.5 9:1\n");
}

TEST(Colmap, RefusesWhatDoesNotHoldTogether) {
  EXPECT_THAT(ReadModelOf("3 DIVISION 640 480 1 2 3\n", "", ""),
              IsRefused("not supported"));
  EXPECT_THAT(ReadModelOf("3 PINHOLE 640 480 1 2 3\n", "", ""),
              IsRefused("line 1: PINHOLE needs 4"));
  EXPECT_THAT(ReadModelOf(kColmapCamera + kColmapCamera, "", ""),
              IsRefused("repeated"));
  EXPECT_THAT(ReadModelOf("", kColmapImages, ""), IsRefused("camera 3"));
  EXPECT_THAT(
      ReadModelOf(kColmapCamera, kColmapImages, "40 1 2 3 4 5 6 0.5 9 2\n"),
      IsRefused("keypoint 2"));
  EXPECT_THAT(ReadModelOf(kColmapCamera, kColmapImages, "41 1 2 3 4 5 6 0.5\n"),
              IsRefused("point 40"));
  EXPECT_THAT(
      ReadModelOf(kColmapCamera,
                  "7 1 0 0 0 1 2 3 3 a.jpg\n8 1 0 0 0 1 2 3 3 b.jpg\n", ""),
      IsRefused("needs an empty line"));
}

TEST(Colmap, BothFormsAgreeAndAreWrittenBack) {
  PILOTAGE_SKIP_WITHOUT_DATA();
  const auto binary = DataPath("formats/colmap/rigs-binary");
  const std::string expected = ReadPathAs("colmap", binary);
  EXPECT_THAT(expected, testing::HasSubstr("image 21 1 0043.jpg"));
  EXPECT_EQ(ReadPathAs("colmap", DataPath("formats/colmap/rigs-text")),
            expected);
  const ScratchFolder folder;
  for (const ColmapForm form : {ColmapForm::kText, ColmapForm::kBinary}) {
    ASSERT_TRUE(
        WriteColmapModel(folder.path(), *ReadColmapModel(binary), form).ok());
    EXPECT_EQ(ReadPathAs("colmap", folder.path()), expected);
  }
  std::string images = ReadFile(folder.path() / "images.bin").value();
  folder.Write("images.bin", images.substr(0, 20'000));
  EXPECT_THAT(ReadPathAs("colmap", folder.path()),
              IsRefused("images.bin: cut short"));
  folder.Write("images.bin", images.replace(0, 8, 8, '\x7f'));
  EXPECT_THAT(ReadPathAs("colmap", folder.path()),
              IsRefused("count is damaged"));
}

TEST(Colmap, EveryLensIsWrittenWithinATenthOfAPixel) {
  const Camera plain = {
      .width = 640, .height = 400, .fx = 280, .fy = 281, .cx = 315, .cy = 199};
  ColmapModel model;
  for (int i = 0; i < 6; ++i) model.cameras[i] = plain;
  model.cameras[1].distortion = Distortion::kFov;
  model.cameras[1].coefficients = {0.9};
  model.cameras[2].distortion = Distortion::kRadialTangential;
  model.cameras[2].coefficients = {0.5, 0.1, 1e-3, 0, 0, 0.8};
  model.cameras[3].projection = Projection::kOmni;
  model.cameras[3].xi = 0.4;
  model.cameras[4].projection = Projection::kDoubleSphere;
  model.cameras[4].alpha = 0.55;
  model.cameras[5].distortion = Distortion::kEquidistant;
  model.cameras[5].coefficients = {0.01, 0.02, 0, 0.001};
  const ScratchFolder folder;
  ASSERT_TRUE(WriteColmapModel(folder.path(), model, ColmapForm::kText).ok());
  const ColmapModel read = ReadColmapModel(folder.path()).value();
  for (const auto& [id, camera] : model.cameras) {
    for (const Eigen::Vector2d& pixel :
         {Eigen::Vector2d(30, 20), Eigen::Vector2d(400, 300)}) {
      EXPECT_LT((read.cameras.at(id)
                     .Project(camera.Unproject(pixel).value())
                     .value() -
                 pixel)
                    .norm(),
                0.1)
          << id;
    }
  }
}

}  // namespace
}  // namespace pilotage
