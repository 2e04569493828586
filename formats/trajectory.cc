#include "formats/trajectory.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "formats/files.h"
#include "formats/internal/table_reader.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Where the parts of a pose row lie among the columns below.
constexpr int kPositionColumn = 1;
constexpr int kRotationColumn = 4;
constexpr int kStatusColumn = 8;
constexpr int kCovarianceColumn = 9;
constexpr int kEurocTruthWidth = 17;

// Beyond the Moon: no site's coordinates, and squares of it still add up.
constexpr double kMaxCoordinateM = 1e9;

std::vector<Column> PositionColumns() {
  std::vector<Column> columns = {TimeColumn()};
  for (const char* axis : {"x", "y", "z"}) {
    columns.push_back(
        {axis, absl::StrReplaceAll("@ t@ p@ prsr@ pos@ position@ poseposition@",
                                   {{"@", axis}})});
  }
  columns[1].aliases += " east easting";
  columns[2].aliases += " north northing";
  columns[3].aliases += " up height elevation";
  return columns;
}

std::vector<Column> PoseColumns() {
  std::vector<Column> columns = PositionColumns();
  for (const char* axis : {"x", "y", "z", "w"}) {
    columns.push_back({absl::StrCat("q", axis),
                       absl::StrReplaceAll("q@ qrs@ quat@ quaternion@ o@ "
                                           "orientation@ poseorientation@",
                                           {{"@", axis}})});
  }
  return columns;
}

TableSpec PosesCsvSpec() {
  TableSpec spec = {.columns = PoseColumns()};
  spec.columns.push_back({"status", "status", false});
  for (int i = 0; i < 36; ++i) {
    spec.columns.push_back({absl::StrCat("cov_", i), absl::StrCat("cov", i)});
  }
  return spec;
}

absl::StatusOr<Eigen::Vector3d> ReadPosition(TableReader& table) {
  Eigen::Vector3d position;
  for (int i = 0; i < 3; ++i) {
    PILOTAGE_ASSIGN_OR_RETURN(position[i], table.Finite(kPositionColumn + i));
  }
  if (position.cwiseAbs().maxCoeff() > kMaxCoordinateM) {
    return table.lines().Error("the position is beyond 1e9 m; need metres");
  }
  return position;
}

bool RowHasNoPose(const TableReader& table) {
  for (int i = kPositionColumn; i < kStatusColumn; ++i) {
    if (!table.Text(i).empty()) return false;
  }
  return true;
}

absl::StatusOr<Pose> ReadPose(TableReader& table, bool w_first) {
  Pose pose;
  PILOTAGE_ASSIGN_OR_RETURN(pose.translation, ReadPosition(table));
  for (int i = 0; i < 4; ++i) {
    PILOTAGE_ASSIGN_OR_RETURN(pose.rotation.coeffs()[w_first ? (i + 3) % 4 : i],
                              table.Finite(kRotationColumn + i));
  }
  // Published files have rounded and scaled quaternions; zeros are no rotation.
  const double length = pose.rotation.norm();
  if (!(length > 1e-3 && length < 1e3)) {
    return table.lines().Error(absl::StrCat("the quaternion has length ",
                                            length, "; need one near 1"));
  }
  pose.rotation.normalize();
  return pose;
}

// Without a header, EuRoC's order and TUM's differ only by habit.
absl::StatusOr<bool> QuaternionIsWFirst(const TableReader& table) {
  if (table.columns_are_named()) return false;
  if (table.width() == kEurocTruthWidth) return true;
  if (table.separator() == ',' && table.stamps().in_nanoseconds()) {
    return table.lines().Error(
        "cannot tell whether the quaternion starts or ends with w; add a "
        "header such as time_ns,x,y,z,qw,qx,qy,qz");
  }
  return false;
}

absl::StatusOr<TrackingStatus> ReadStatus(const TableReader& table) {
  for (const TrackingStatus status :
       {TrackingStatus::kInitializing, TrackingStatus::kOdometry,
        TrackingStatus::kLocalized, TrackingStatus::kCoasting,
        TrackingStatus::kLost}) {
    if (absl::EqualsIgnoreCase(table.Text(kStatusColumn), StatusName(status))) {
      return status;
    }
  }
  return table.lines().Error(absl::StrCat(
      "the status ", Quoted(table.Text(kStatusColumn)),
      " is none of INITIALIZING, ODOMETRY, LOCALIZED, COASTING and LOST"));
}

template <typename Row>
void SortByTime(std::vector<Row>& rows) {
  std::stable_sort(rows.begin(), rows.end(), [](const Row& a, const Row& b) {
    return a.time_ns < b.time_ns;
  });
}

std::string PoseFields(const Pose& pose, const char* separator) {
  std::string text;
  for (const double value : pose.translation) {
    absl::StrAppendFormat(&text, "%s%.9f", separator, value);
  }
  for (const double value : pose.rotation.coeffs()) {
    absl::StrAppendFormat(&text, "%s%.12f", separator, value);
  }
  return text;
}

// On one line, and never taken for a formula by a spreadsheet.
std::string CsvText(const std::string& text) {
  if (text.empty()) return text;
  const bool formula =
      std::string_view("=+-@\t").find(text[0]) != std::string_view::npos;
  return absl::StrCat(
      formula ? "\"'" : "\"",
      absl::StrReplaceAll(text, {{"\"", "\"\""}, {"\n", " "}, {"\r", " "}}),
      "\"");
}

}  // namespace

absl::StatusOr<std::vector<StampedPose>> ReadTrajectory(
    const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(
      TableReader table,
      TableReader::Open(path, {.columns = PoseColumns(),
                               .usual_time_power = kSecondPower,
                               .other_width = kEurocTruthWidth}));
  std::vector<StampedPose> poses;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, table.Next());
    if (!more) break;
    PILOTAGE_ASSIGN_OR_RETURN(const int64_t time_ns, table.DistinctStamp());
    if (RowHasNoPose(table)) continue;
    PILOTAGE_ASSIGN_OR_RETURN(const bool w_first, QuaternionIsWFirst(table));
    PILOTAGE_ASSIGN_OR_RETURN(const Pose pose, ReadPose(table, w_first));
    poses.push_back({time_ns, pose});
  }
  SortByTime(poses);
  return poses;
}

std::string FormatSeconds(int64_t time_ns) {
  constexpr int64_t kSecond = 1'000'000'000;
  return absl::StrFormat("%s%d.%09d", time_ns < 0 ? "-" : "",
                         std::abs(time_ns / kSecond),
                         std::abs(time_ns % kSecond));
}

std::string TumLine(const StampedPose& stamped) {
  return absl::StrCat(FormatSeconds(stamped.time_ns),
                      PoseFields(stamped.pose, " "), "\n");
}

absl::Status WriteTum(const std::filesystem::path& path,
                      std::span<const StampedPose> poses) {
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  for (const StampedPose& stamped : poses) file.Append(TumLine(stamped));
  return file.Commit();
}

std::string PosesCsvHeader() {
  std::string header = "time_ns,status,x,y,z,qx,qy,qz,qw";
  for (int i = 0; i < 36; ++i) absl::StrAppend(&header, ",cov_", i);
  return header +
         ",frame_time_ns,tracks,map_matches,reason,protection_horizontal_m,"
         "protection_vertical_m\n";
}

std::string PosesCsvRow(const Estimate& estimate) {
  std::string row =
      absl::StrCat(estimate.time_ns, ",", StatusName(estimate.status));
  if (estimate.placement) {
    const UncertainPose& placed = estimate.placement->map_from_imu;
    row += PoseFields(placed.pose, ",");
    for (int i = 0; i < 36; ++i) {
      absl::StrAppend(&row, ",", ExactText(placed.covariance(i / 6, i % 6)));
    }
  } else {
    row.append(7 + 36, ',');
  }
  absl::StrAppend(&row, ",", estimate.frame_time_ns, ",", estimate.tracks, ",",
                  estimate.map_matches, ",", CsvText(estimate.reason));
  const std::optional<ProtectionLevel>& level = estimate.protection;
  if (!level) return row + ",,\n";
  return absl::StrCat(row, ",", ExactText(level->horizontal_m), ",",
                      ExactText(level->vertical_m), "\n");
}

bool IsPosesCsv(const std::filesystem::path& path) {
  // A pipe can be read only once.
  if (!IsFile(path)) return false;
  absl::StatusOr<TableReader> table = TableReader::Open(path, PosesCsvSpec());
  if (!table.ok()) return false;
  table->Next().IgnoreError();
  return table->columns_are_named();
}

absl::StatusOr<std::vector<PoseRow>> ReadPosesCsv(
    const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(TableReader table,
                            TableReader::Open(path, PosesCsvSpec()));
  std::vector<PoseRow> rows;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, table.Next());
    if (!table.columns_are_named()) {
      return FileError(path,
                       "need the header time_ns,status,x,y,z,qx,qy,qz,qw,"
                       "cov_0,...,cov_35");
    }
    if (!more) return rows;
    PoseRow& row = rows.emplace_back();
    PILOTAGE_ASSIGN_OR_RETURN(row.time_ns, table.DistinctStamp());
    PILOTAGE_ASSIGN_OR_RETURN(row.status, ReadStatus(table));
    if (RowHasNoPose(table)) continue;
    UncertainPose& placed = row.map_from_imu.emplace();
    PILOTAGE_ASSIGN_OR_RETURN(placed.pose, ReadPose(table, false));
    for (int i = 0; i < 36; ++i) {
      PILOTAGE_ASSIGN_OR_RETURN(placed.covariance(i / 6, i % 6),
                                table.Finite(kCovarianceColumn + i));
    }
  }
}

absl::StatusOr<std::vector<SurveyedPosition>> ReadSurveyedPositions(
    const std::filesystem::path& path) {
  TableSpec spec = {.columns = PositionColumns(),
                    .usual_time_power = kSecondPower};
  spec.columns.push_back({"sigma", "sigma std stddev sd accuracy"});
  PILOTAGE_ASSIGN_OR_RETURN(TableReader table,
                            TableReader::Open(path, std::move(spec)));
  std::vector<SurveyedPosition> rows;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, table.Next());
    if (!more) break;
    SurveyedPosition& row = rows.emplace_back();
    PILOTAGE_ASSIGN_OR_RETURN(row.time_ns, table.DistinctStamp());
    PILOTAGE_ASSIGN_OR_RETURN(row.position, ReadPosition(table));
    PILOTAGE_ASSIGN_OR_RETURN(row.sigma_m, table.Finite(kPositionColumn + 3));
    if (row.sigma_m <= 0) {
      return table.lines().Error(
          absl::StrCat("sigma is ", row.sigma_m, "; need metres, above 0"));
    }
  }
  if (rows.empty()) return FileError(path, "has no row of time x y z sigma");
  SortByTime(rows);
  return rows;
}

}  // namespace pilotage
