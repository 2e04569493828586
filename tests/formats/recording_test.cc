#include "formats/recording.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "formats/euroc_writer.h"
#include "tests/formats/read_as.h"

namespace pilotage {
namespace {

// Stereo, with images of 2 x 1 pixels. Stamps below are in milliseconds.
class EurocFolderTest : public testing::Test {
 protected:
  EurocFolderTest() {
    const RigCamera camera = {{.width = 2, .height = 1, .fx = 9, .fy = 9}};
    rig_.cameras = {camera, camera};
    EXPECT_TRUE(EurocWriter::Create(folder_.path(), rig_).ok());
  }

  void Frames(const std::string& camera, const std::vector<int>& times_ms) {
    std::string table = "time_ms,filename\n";
    for (const int time : times_ms) {
      absl::StrAppend(&table, time, ",", time, ".pgm\n");
      folder_.Write(absl::StrCat("mav0/", camera, "/data/", time, ".pgm"),
                    "P5 2 1 255 ab");
    }
    folder_.Write("mav0/" + camera + "/data.csv", table);
  }

  void Samples(const std::vector<int>& times_ms) {
    std::string table = "time_ms,wx,wy,wz,ax,ay,az\n";
    for (const int time : times_ms)
      absl::StrAppend(&table, time, ",0,0,0,0,0,9.8\n");
    folder_.Write("mav0/imu0/data.csv", table);
    folder_.Write(
        "mav0/imu0/sensor.yaml",
        "{gyroscope_noise_density: 1, gyroscope_random_walk: 1,"
        " accelerometer_noise_density: 1, accelerometer_random_walk: 1}");
  }

  // "5" is a sample, "[10x-]" a frame with only its first image.
  std::string Order(const RecordingOptions& options = {}) {
    const auto recording = Recording::Open(folder_.path(), options);
    if (!recording.ok())
      return "error: " + std::string(recording.status().message());
    std::string text;
    while (true) {
      const auto next = (*recording)->Next();
      if (!next.ok()) return "error: " + std::string(next.status().message());
      if (!*next) break;
      if (const auto* sample = std::get_if<ImuSample>(&**next)) {
        absl::StrAppend(&text, sample->time_ns / 1'000'000, " ");
        continue;
      }
      const Frame frame = (*recording)->Decode(std::get<RecordedFrame>(**next));
      absl::StrAppend(&text, "[", frame.time_ns / 1'000'000);
      for (const Image& image : frame.images) text += image.empty() ? "-" : "x";
      text += "] ";
    }
    for (const auto& [code, count] : (*recording)->fault_counts()) {
      absl::StrAppend(&text, code, "=", count, " ");
    }
    return text;
  }

  ScratchFolder folder_;
  Rig rig_;
};

TEST_F(EurocFolderTest, MergesByTheImusClock) {
  Frames("cam0", {10, 20});
  Frames("cam1", {11, 20});
  Samples({5, 10, 15, 20, 25});
  EXPECT_EQ(Order(), "5 10 [10xx] 15 20 [20xx] 25 ");
  EXPECT_EQ(
      Order({{folder_.Write("shift", "cam0: {timeshift_cam_imu: -0.008}")}}),
      "[10xx] 5 10 [20xx] 15 20 25 ");
}

TEST_F(EurocFolderTest, WildStampsPassThroughAndHoldNothingBack) {
  Frames("cam0", {10, 9000, 30, 30, 40, 50});
  Frames("cam1", {10, 20, 30, 8000, 40, 50});
  Samples({5, 7000, 15, 15, 35, 45, 55});
  EXPECT_EQ(Order(),
            "5 [10xx] 7000 15 15 [9000x-] [30xx] [30x-] 35 [40xx] 45 [50xx] 55 "
            "stereo_half_missing=2 stereo_half_unpaired=2 ");
}

TEST_F(EurocFolderTest, MissingAndBrokenImagesAreCounted) {
  Frames("cam0", {10, 20, 30, 40});
  Frames("cam1", {10, 30, 40});
  std::filesystem::remove(folder_.path() / "mav0/cam0/data/30.pgm");
  folder_.Write("mav0/cam1/data/40.pgm", "junk");
  EXPECT_EQ(
      Order(),
      "[10xx] [20x-] [30-x] [40x-] image_unreadable=2 stereo_half_missing=1 ");
  EXPECT_THAT(Order({.require_imu = true}), IsRefused("no IMU samples"));
  folder_.Write("mav0/cam0/data/10.pgm", "P5 1 2 255 ab");
  EXPECT_THAT(Order(), IsRefused("cam0 has 1 x 2"));
  std::filesystem::remove_all(folder_.path() / "mav0/cam0/data");
  EXPECT_THAT(Order(), IsRefused("no image of cam0 could be read"));
}

TEST_F(EurocFolderTest, FileNamesRestoreStampsThatASpreadsheetRounded) {
  std::filesystem::remove_all(folder_.path() / "mav0/cam1");
  folder_.Write("mav0/cam0/DATA.CSV",
                "1,40364E+18;1403638538577829376.png\n1,40364E+18;"
                "1403638538627829504.png\n");
  folder_.Write("mav0/cam0/data/1403638538577829376.jpg",
                *EncodeJpeg({2, 1, {1, 2}}));
  folder_.Write("mav0/cam0/data/1403638538627829504.png",
                *EncodePng({2, 1, {1, 2}}));
  EXPECT_EQ(Order(), "[1403638538577x] [1403638538627x] ");
  folder_.Write("mav0/cam0/DATA.CSV",
                "time,filename\nn/a,1403638538627829504.png\n");
  EXPECT_THAT(Order(), IsRefused("line 2: time"));
}

TEST_F(EurocFolderTest, GivenCalibrationReplacesABrokenOwnOne) {
  Frames("cam0", {10});
  Frames("cam1", {10});
  folder_.Write("mav0/cam0/sensor.yaml", "camera_model: unheard-of\n");
  EXPECT_THAT(Order(), IsRefused("unknown model"));
  ASSERT_TRUE(WriteCalibration(folder_.path() / "good.yaml", rig_).ok());
  EXPECT_EQ(Order({{folder_.path() / "good.yaml"}}), "[10xx] ");
}

TEST_F(EurocFolderTest, WriterRoundTripsTracksThenImages) {
  auto writer = EurocWriter::Create(folder_.path(), rig_).value();
  EXPECT_TRUE(writer->AddImu({1, {0.1, 0, 0}, {0, 0, 9.81}}).ok());
  EXPECT_TRUE(writer
                  ->AddFrame({.time_ns = 2,
                              .tracks = {{7, 0, {1.5, 2}}, {7, 1, {3, 4}}}})
                  .ok());
  EXPECT_TRUE(writer->AddFrame({.time_ns = 50'000'000}).ok());
  ASSERT_TRUE(writer->Finish().ok());
  EXPECT_EQ(
      ReadPathAs("recording", folder_.path() / "mav0"),
      "imu 1 0.1 0 0 0 0 9.81\nframe 2 0:7 1.5 2 1:7 3 4\nframe 50000000\n");
  writer =
      EurocWriter::Create(folder_.path(), rig_, {ImageEncoding::kPng}).value();
  EXPECT_TRUE(
      writer->AddFrame({3'000'000, {{2, 1, {5, 6}}, {2, 1, {7, 8}}}}).ok());
  ASSERT_TRUE(writer->Finish().ok());
  EXPECT_EQ(Order(), "[3xx] ");
}

TEST_F(EurocFolderTest, TracksOutOfOrderOrWithoutDigitsAreRefused) {
  std::filesystem::remove_all(folder_.path() / "mav0/cam1");
  std::string by_track;
  for (int id = 0; id < 5; ++id)
    absl::StrAppend(&by_track, "1,", id, ",0,0\n2,", id, ",0,0\n");
  folder_.Write("mav0/cam0/tracks.csv", by_track);
  EXPECT_THAT(Order(), IsRefused("sort the rows by time"));
  folder_.Write("mav0/cam0/tracks.csv",
                "1.40364E+18,1,0,0\n1.40364E+18,1,2,2\n");
  EXPECT_THAT(Order(), IsRefused("lost their digits"));
}

TEST(Recording, NamesWhatIsNotOne) {
  const ScratchFolder folder;
  EXPECT_THAT(ReadPathAs("recording", folder.path()),
              IsRefused("not a recording"));
  EXPECT_THAT(ReadPathAs("recording", folder.path() / "x"),
              IsRefused("No such file"));
  EXPECT_THAT(ReadPathAs("recording", folder.Write("a.bag", "hello")),
              IsRefused("not a bag"));
}

}  // namespace
}  // namespace pilotage
