#include <string>
#include <vector>

#include "absl/strings/str_replace.h"
#include "formats/files.h"
#include "formats/matches.h"
#include "formats/trajectory.h"
#include "tests/formats/read_as.h"

namespace pilotage {
namespace {

const std::string kImuHeader =
    "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad "
    "s^-1],"
    "a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]\n";
const std::string kImuRow1 = "1403638536577829376,-0.5,0.25,0,9.5,1,-4.125\n";
const std::string kImuRow2 = "1403638536582829568,0.5,0.75,2,9.25,3,-4\n";
const std::string kImuTable = kImuHeader + kImuRow1 + kImuRow2;
const std::string kImuRead =
    "imu 1403638536577829376 -0.5 0.25 0 9.5 1 -4.125\n"
    "imu 1403638536582829568 0.5 0.75 2 9.25 3 -4\n";

std::string Widen(const std::string& ascii, int bytes, bool big_endian) {
  std::string wide;
  for (const char c : ascii) {
    const std::string zeros(bytes - 1, '\0');
    wide += big_endian ? zeros + c : c + zeros;
  }
  return wide;
}

TEST(Tables, ReadAlikeHoweverTheyWereSaved) {
  const auto with = [](const char* from, const char* to) {
    return absl::StrReplaceAll(kImuTable, {{from, to}});
  };
  const std::vector<std::string> forms = {
      kImuTable,
      kImuRow1 + kImuRow2,
      "\xef\xbb\xbf" + kImuRow1 + kImuRow2,
      "\xff\xfe" + Widen(with("\n", "\r\n"), 2, false),
      "\xfe\xff" + Widen(kImuTable, 2, true),
      Widen(kImuTable, 2, false),
      Widen(kImuTable, 4, true),
      with("\n", "\r"),
      with("\n", ",\n\n,,,,\n"),
      with(",", "\t"),
      with(",", "   "),
      with(",", " , "),
      with("-", "\u2212"),
      with("-4\n", "-4 # bump\n"),
      with("1403638536577829376", "1.403638536577829376E+18"),
      with("1403638536577829376", "\"1,403,638,536,577,829,376\""),
      absl::StrReplaceAll(kImuTable, {{",", ";"}, {".", ","}}),
      absl::StrReplaceAll(kImuTable, {{",", "\t"}, {".", ","}}),
      "\"" + absl::StrReplaceAll(kImuTable, {{",", "\",\""}, {"\n", "\"\n\""}}),
      "sep=,\nFlight 7, 12 March\nRows,2\n\n" + kImuTable +
          "Checked on 3 May\n",
      kImuHeader + kImuRow1 + kImuHeader + kImuRow2,
      absl::StrReplaceAll(kImuTable,
                          {{",", ";"}, {"0.", "0,"}, {"-4.125", "-4.1250"}}),
      kImuTable + "14036385365878",
      kImuTable + std::string(100, '\0'),
      ("Accel Z,Accel Y,Accel X,Temp,Gyro Z,Gyro Y,Gyro X,Time (s)\n"
       "-4.125,1,9.5,21,0,0.25,-0.5,1403638536.577829376\n"
       "-4,3,9.25,21,2,0.75,0.5,1403638536.582829568\n")};
  for (const std::string& form : forms)
    EXPECT_EQ(ReadAs("imu", form), kImuRead) << form;
}

TEST(Tables, HeadersGiveUnits) {
  EXPECT_EQ(
      ReadAs("imu", "t_us,gx [deg/s],gy,gz,ax (g),ay,az\n7,180,0,0,2,0,0\n"),
      "imu 7000 3.14159265359 0 0 19.62 0 0\n");
  EXPECT_EQ(ReadAs("imu", "t,gx,gy,gz,ax,ay,az\nms,,,,g,,\n7,1,0,0,2,0,0\n"),
            "imu 7000000 1 0 0 19.62 0 0\n");
}

TEST(Tables, WhatCouldBeMisreadIsRefusedWithItsLine) {
  const auto read = [](const std::string& rows) {
    return ReadAs("imu", kImuHeader + rows);
  };
  EXPECT_THAT(read(kImuRow1 + "pause\n" + kImuRow2),
              IsRefused("line 3: \"pause\""));
  EXPECT_THAT(read("1,2,3\n" + kImuRow1),
              IsRefused("line 2: the row ends before its w_z"));
  EXPECT_THAT(read("#REF!,0,0,0,9,0,0\n"), IsRefused("line 2: time"));
  EXPECT_THAT(read("14x,0,0,0,9,0,0\n"), IsRefused("line 2: time"));
  EXPECT_THAT(read("1,0,#N/A,0,9,0,0\n"),
              IsRefused("w_y: \"#N/A\" is not a number"));
  EXPECT_THAT(read("1,0,5,0,5,0,5,9,5,0,5,0,5\n"), IsRefused("13 fields"));
  EXPECT_THAT(read("1;0,5;0;0;1.234;0;0\n"), IsRefused("separate thousands"));
  EXPECT_THAT(read("1;0;0;0;9.062.979;0;0\n"),
              IsRefused("separator of thousands"));
  EXPECT_THAT(read("1.40364E+18,0,0,0,9,0,0\n1.40364E+18,0,0,0,9,0,0\n"),
              IsRefused("lost their digits"));
  EXPECT_THAT(read("1403638536.57,0,0,0,9,0,0\n"), IsRefused("name the unit"));
  EXPECT_THAT(read("9e18,0,0,0,9,0,0\n"), IsRefused("cannot be a time"));
  EXPECT_THAT(ReadAs("imu", "t,ax,ay,az,gx,gy\n1,2,3,4,5,6\n"),
              IsRefused("no column w_z"));
  EXPECT_THAT(ReadAs("imu", "Dear all,\nhere it is.\n"),
              IsRefused("found no row"));
  EXPECT_THAT(ReadAs("imu", "PK\x03\x04 and so on"),
              IsRefused("save it as CSV"));
  EXPECT_THAT(ReadAs("imu", std::string(2 << 20, '1')), IsRefused("limit"));
}

TEST(Trajectory, KnowsWhereWIs) {
  const std::string pose = "1403638536577830000 1 2 3 0.6 0 0 0.8\n";
  const std::string rest = ",0,0,0,0,0,0,0,0,0\n";
  for (const std::string& form : std::vector<std::string>{
           "1403638536.57783 1 2 3 0.6 0 0 0.8\n",
           "1.403638536577830000e+09 1 2 3 1.2 0 0 1.6",
           "1403638536,57783 1 2 3 0,6 0 0 0,8\n",
           "1403638536577830000 1 2 3 0.6 0 0 0.8\n",
           ("# the columns are time x y z qw qx qy qz\n1403638536.57783 1 2 3 "
            "0.8 0.6 0 0\n"),
           ("#timestamp[ns],tx,ty,tz,qw,qx,qy,qz\n1403638536577830000,1,2,3,0."
            "8,"
            "0.6,0,0\n"),
           "1403638536577830000,1,2,3,0.8,0.6,0,0" + rest,
           ("#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], "
            "q_RS_x [], "
            "q_RS_y [], q_RS_z [], v_RS_R_x [m "
            "s^-1]\n1403638536577830000,1,2,3,0.8,0.6,0,0,5\n")}) {
    EXPECT_EQ(ReadAs("trajectory", form), pose) << form;
  }
  EXPECT_EQ(ReadAs("trajectory", ""), "");
  EXPECT_THAT(ReadAs("trajectory", "1403638536577830000,1,2,3,0.8,0.6,0,0\n"),
              IsRefused("starts or ends with w"));
  EXPECT_THAT(ReadAs("trajectory", "1 0 0 0 0 1 0 0 0 0 1 0\n"),
              IsRefused("12 fields"));
  EXPECT_THAT(ReadAs("trajectory", "1 1 2 3 0 0 0 0\n"), IsRefused("length 0"));
  EXPECT_THAT(ReadAs("trajectory", "1 nan 2 3 0 0 0 1\n"),
              IsRefused("x: \"nan\""));
  EXPECT_THAT(ReadAs("trajectory", "1403638536577 1 2 3 0 0 0 1\n"),
              IsRefused("[ms]"));
}

TEST(Trajectory, WritesExactStampsAndUtmCoordinates) {
  const StampedPose utm = {1403638536000000007,
                           {{1, 0, 0, 0}, {500000.125, 5e6 + 1e-6, -3}}};
  EXPECT_EQ(
      TumLine(utm),
      "1403638536.000000007 500000.125000000 5000000.000001000 -3.000000000 "
      "0.000000000000 0.000000000000 0.000000000000 1.000000000000\n");
  const ScratchFolder folder;
  const std::vector<StampedPose> poses = {utm, {-5, {}}};
  ASSERT_TRUE(WriteTum(folder.path() / "a/b.tum", poses).ok());
  const auto read = ReadTrajectory(folder.path() / "a/b.tum").value();
  EXPECT_EQ(read[0].time_ns, -5);
  EXPECT_EQ(read[1].time_ns, utm.time_ns);
  EXPECT_EQ(read[1].pose.translation, utm.pose.translation);
}

TEST(PosesCsv, KeepsStatusAndCovariance) {
  Estimate waiting = {.time_ns = 0, .reason = "=waiting, \"still\"\nfor light"};
  Estimate placed = {.time_ns = 50, .status = TrackingStatus::kCoasting};
  UncertainPose& pose = placed.placement.emplace().map_from_imu;
  pose.pose.translation = {1, 2, 3};
  pose.covariance(0, 5) = 1e-7 / 3;
  EXPECT_THAT(PosesCsvRow(waiting),
              testing::EndsWith(",\"'=waiting, \"\"still\"\" for light\",,\n"));
  placed.protection = {0.25, 0.5};
  EXPECT_THAT(PosesCsvRow(placed), testing::EndsWith(",0.25,0.5\n"));
  EXPECT_THAT(PosesCsvRow(placed),
              testing::HasSubstr(",0,0,0,0,0,3.3333333333333334e-08,0,"));
  const ScratchFolder folder;
  const auto path = folder.Write(
      "p", PosesCsvHeader() + PosesCsvRow(waiting) + PosesCsvRow(placed));
  EXPECT_TRUE(IsPosesCsv(path));
  EXPECT_TRUE(IsPosesCsv(folder.Write("empty", PosesCsvHeader())));
  EXPECT_FALSE(IsPosesCsv(
      folder.Write("tum", "# t x y z qx qy qz qw\n1 0 0 0 0 0 0 1\n")));
  const auto rows = ReadPosesCsv(path).value();
  ASSERT_EQ(rows.size(), 2);
  EXPECT_FALSE(rows[0].map_from_imu);
  EXPECT_EQ(rows[1].status, TrackingStatus::kCoasting);
  EXPECT_EQ(rows[1].map_from_imu->covariance, pose.covariance);
  EXPECT_EQ(ReadPathAs("trajectory", path), "50 1 2 3 0 0 0 1\n");
}

TEST(SurveyedPositions, NeedASigma) {
  EXPECT_EQ(ReadAs("surveyed",
                   "Time;Northing;Easting;Height;Sigma [mm]\n2,5;7;6;8;20\n"),
            "2500000000 6 7 8 0.02\n");
  EXPECT_THAT(ReadAs("surveyed", "1 2 3 4 0\n"), IsRefused("above 0"));
  EXPECT_THAT(ReadAs("surveyed", "1 2 3 4\n"), IsRefused("before its sigma"));
}

TEST(Matches, ReadMergeAndWriteBack) {
  const std::string text =
      "Matches of run 3\n2000000000.png 7.5 1\n1 2 3 4 5 6 7.5\n"
      "1.0 7.5 0\n\n2.0\t8\t1\r\n8 9 10 11 12 13 14 \nThe end\n";
  const std::string read =
      "2000000000 7500000000 1 2 3 4 5 6 7.5 8000000000 8 9 10 11 12 13 14\n";
  const ScratchFolder folder;
  EXPECT_EQ(ReadAs("matches", text), read);
  const auto frames = ReadMatches(folder.Write("in", text)).value();
  EXPECT_EQ(MatchesAt(frames, 2'000'900'000).size(), 2);
  EXPECT_TRUE(MatchesAt(frames, 1'998'900'000).empty());
  ASSERT_TRUE(WriteMatches(folder.path() / "out", frames).ok());
  EXPECT_EQ(ReadPathAs("matches", folder.path() / "out"), read);
  EXPECT_THAT(ReadAs("matches", "1 2 2\n1 2 3 4 5 6 7\n"),
              IsRefused("line 2: found 7"));
  EXPECT_THAT(ReadAs("matches", "1 2 99999999999\n"),
              IsRefused("need 0 to 100000"));
}

TEST(Matches, ThePublishedFilesAreWhole) {
  PILOTAGE_SKIP_WITHOUT_DATA();
  EXPECT_EQ(ReadMatches(DataPath("matches/V1_02/matches.txt"))->size(), 207);
  EXPECT_EQ(ReadMatches(DataPath("matches/MH_04/matches.txt"))->size(), 55);
}

TEST(AtomicFile, AppearsWholeOrNotAtAll) {
  const ScratchFolder folder;
  const auto path = folder.Write("file", "old");
  {
    AtomicFile dropped = AtomicFile::Create(path).value();
    dropped.Append(std::string(1 << 20, 'x'));
    EXPECT_EQ(*ReadFile(path), "old");
  }
  EXPECT_EQ(
      std::distance(std::filesystem::directory_iterator(folder.path()), {}), 1);
  std::filesystem::create_symlink(path, folder.path() / "link");
  ASSERT_TRUE(WriteFile(folder.path() / "link", "new").ok());
  EXPECT_EQ(*ReadFile(path), "new");
  EXPECT_FALSE(ReadFile(path, 2).ok());
  EXPECT_TRUE(absl::IsInvalidArgument(WriteFile(path / "below", "")));
  EXPECT_TRUE(absl::IsInvalidArgument(WriteFile(folder.path(), "")));
  EXPECT_TRUE(absl::IsResourceExhausted(WriteFile("/dev/full", "x")));
}

}  // namespace
}  // namespace pilotage
