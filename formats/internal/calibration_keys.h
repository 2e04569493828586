// The values of one calibration file, asked for by field in any dialect. It
// remembers which keys were read, so that none is dropped in silence.
#pragma once

#include <Eigen/Core>
#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/internal/calibration_dialects.h"
#include "formats/internal/numbers.h"
#include "formats/internal/yaml.h"
#include "geometry/pose.h"
#include "sensors/estimate.h"

namespace pilotage {

class CalibrationKeys {
 public:
  // `root` must outlive it.
  CalibrationKeys(std::filesystem::path path, const YamlNode& root);

  const std::filesystem::path& path() const { return path_; }
  const CalibrationDialect& dialect() const { return dialect_; }
  const YamlNode& sensor() const { return *sensor_; }

  // Fields are from now on those of camera `index`, below `sensor`.
  void Select(const YamlNode& sensor, int index = 0);

  bool Has(absl::string_view field) const;  // Does not count as reading it.
  const YamlNode* Find(absl::string_view field,
                       absl::string_view parameter = "");
  absl::StatusOr<const YamlNode*> Need(absl::string_view field,
                                       absl::string_view parameter = "");

  // A number, a list, a list of rows, or OpenCV's {rows, cols, data}.
  absl::StatusOr<std::vector<double>> Numbers(const YamlNode& node);
  absl::StatusOr<std::vector<double>> Numbers(const YamlNode& node,
                                              size_t count);

  // These are empty if the field is absent.
  std::optional<std::string> Text(absl::string_view field);
  absl::StatusOr<std::optional<double>> Number(absl::string_view field);
  absl::StatusOr<std::optional<int64_t>> Nanoseconds(absl::string_view field,
                                                     int power_of_unit);
  absl::StatusOr<std::optional<Eigen::Matrix3d>> Matrix(
      absl::string_view field);
  absl::StatusOr<std::optional<Eigen::Quaterniond>> Rotation(
      absl::string_view field);
  // A matrix of 3 x 4 or 4 x 4, or {px, py, pz, qx, qy, qz, qw}.
  absl::StatusOr<std::optional<Pose>> Transform(absl::string_view field);

  absl::Status Error(const YamlNode& node, absl::string_view what) const;
  void Note(const char* code, const YamlNode& node, absl::string_view what);

  // The notes so far, and those on the keys that nothing has read.
  std::vector<Warning> TakeNotes();

 private:
  std::vector<std::string> PathsOf(absl::string_view field,
                                   absl::string_view parameter) const;
  absl::Status AppendNumbers(const YamlNode& node, const YamlNode& named,
                             std::vector<double>& values);
  absl::StatusOr<Eigen::Quaterniond> ExactRotation(
      const YamlNode& node, const Eigen::Matrix3d& matrix);
  absl::StatusOr<Pose> QuaternionPose(const YamlNode& node);
  void ListUnread(const YamlNode& parent,
                  std::vector<const YamlNode*>& unread) const;

  std::filesystem::path path_;
  const YamlNode& root_;
  const CalibrationDialect& dialect_;
  const YamlNode* sensor_;
  int index_ = 0;
  NumberReader numbers_;
  std::set<const YamlNode*> read_;     // With all below them.
  std::set<const YamlNode*> entered_;  // On the way to one that was read.
  std::set<std::string> missed_;       // Keys that were sought in vain.
  std::vector<Warning> notes_;
};

}  // namespace pilotage
