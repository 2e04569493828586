#include "formats/internal/calibration_keys.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "formats/internal/input_file.h"
#include "formats/internal/spelling.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

using RowMajor3d = Eigen::Matrix<double, 3, 3, Eigen::RowMajor>;

constexpr size_t kMaxKeysNamed = 8;

}  // namespace

CalibrationKeys::CalibrationKeys(std::filesystem::path path,
                                 const YamlNode& root)
    : path_(std::move(path)),
      root_(root),
      dialect_(DialectOf(root)),
      sensor_(&root) {
  if (dialect_.nested) missed_ = {"cam0", "cam1", "imu0"};
}

void CalibrationKeys::Select(const YamlNode& sensor, int index) {
  sensor_ = &sensor;
  index_ = index;
  entered_.insert(sensor_);
}

std::vector<std::string> CalibrationKeys::PathsOf(
    absl::string_view field, absl::string_view parameter) const {
  std::vector<std::string> paths;
  for (absl::string_view path :
       absl::StrSplit(dialect_.PathsOf(field), ' ', absl::SkipEmpty())) {
    if (path.size() > 2 && path[1] == ':') {
      if (path[0] - '0' != index_) continue;
      path.remove_prefix(2);
    }
    paths.push_back(
        absl::StrReplaceAll(path, {{"@", absl::StrCat(index_)},
                                   {"#", absl::StrCat(index_ + 1LL)},
                                   {"$", parameter}}));
  }
  return paths;
}

bool CalibrationKeys::Has(absl::string_view field) const {
  const std::vector<std::string> paths = PathsOf(field, "");
  return std::any_of(paths.begin(), paths.end(), [&](const std::string& path) {
    return !sensor_->Descend(path).empty();
  });
}

const YamlNode* CalibrationKeys::Find(absl::string_view field,
                                      absl::string_view parameter) {
  const std::vector<std::string> paths = PathsOf(field, parameter);
  for (const std::string& path : paths) {
    const std::vector<const YamlNode*> way = sensor_->Descend(path);
    if (way.empty()) continue;
    entered_.insert(way.begin(), way.end());
    read_.insert(way.back());
    return way.back();
  }
  for (const std::string& path : paths) {
    for (const absl::string_view key : absl::StrSplit(path, '/')) {
      missed_.emplace(key);
    }
  }
  return nullptr;
}

absl::StatusOr<const YamlNode*> CalibrationKeys::Need(
    absl::string_view field, absl::string_view parameter) {
  if (const YamlNode* node = Find(field, parameter)) return node;
  return Error(
      *sensor_,
      absl::StrCat("the key ", absl::StrJoin(PathsOf(field, parameter), " or "),
                   " is missing"));
}

absl::Status CalibrationKeys::AppendNumbers(const YamlNode& node,
                                            const YamlNode& named,
                                            std::vector<double>& values) {
  for (const YamlNode& child : node.children) {
    PILOTAGE_RETURN_IF_ERROR(AppendNumbers(child, named, values));
  }
  if (node.children.empty() && (&node != &named || !node.text.empty())) {
    const absl::StatusOr<double> value = numbers_.Finite(node.text);
    if (!value.ok()) return Error(named, value.status().message());
    values.push_back(*value);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<double>> CalibrationKeys::Numbers(
    const YamlNode& node) {
  const YamlNode* data = node.Find("data");
  std::vector<double> values;
  if (data != nullptr && data->children.empty() && data->text.empty()) {
    return values;
  }
  PILOTAGE_RETURN_IF_ERROR(AppendNumbers(data ? *data : node, node, values));
  return values;
}

absl::StatusOr<std::vector<double>> CalibrationKeys::Numbers(
    const YamlNode& node, size_t count) {
  PILOTAGE_ASSIGN_OR_RETURN(std::vector<double> values, Numbers(node));
  if (values.size() == count) return values;
  return Error(node,
               absl::StrCat("has ", values.size(), " numbers; need ", count));
}

std::optional<std::string> CalibrationKeys::Text(absl::string_view field) {
  const YamlNode* node = Find(field);
  return node ? std::optional(node->text) : std::nullopt;
}

absl::StatusOr<std::optional<double>> CalibrationKeys::Number(
    absl::string_view field) {
  const YamlNode* node = Find(field);
  if (node == nullptr) return std::nullopt;
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<double> v, Numbers(*node, 1));
  return v[0];
}

absl::StatusOr<std::optional<int64_t>> CalibrationKeys::Nanoseconds(
    absl::string_view field, int power_of_unit) {
  const YamlNode* node = Find(field);
  if (node == nullptr) return std::nullopt;
  const absl::StatusOr<Decimal> time = numbers_.Exact(node->text);
  if (!time.ok()) return Error(*node, time.status().message());
  const std::optional<int64_t> time_ns = time->Scaled(power_of_unit);
  if (time_ns && IsValidStamp(*time_ns)) return time_ns;
  return Error(*node, power_of_unit == kSecondPower ? "too large; need seconds"
                                                    : "too large");
}

absl::StatusOr<std::optional<Eigen::Matrix3d>> CalibrationKeys::Matrix(
    absl::string_view field) {
  const YamlNode* node = Find(field);
  if (node == nullptr) return std::nullopt;
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<double> v, Numbers(*node, 9));
  return std::optional<Eigen::Matrix3d>(RowMajor3d(v.data()));
}

absl::StatusOr<Eigen::Quaterniond> CalibrationKeys::ExactRotation(
    const YamlNode& node, const Eigen::Matrix3d& matrix) {
  const double skew =
      (matrix.transpose() * matrix - Eigen::Matrix3d::Identity()).norm();
  // Rounding to one decimal stays below this; a wrong sign or digit does not.
  if (!(skew < 0.2)) {
    return Error(node,
                 "its upper left 3 x 3 is no rotation, even a rounded one; "
                 "look for a wrong sign or digit");
  }
  if (matrix.determinant() < 0) {
    return Error(node,
                 "its rotation is a mirror image; one axis has the wrong "
                 "sign, or two are swapped");
  }
  if (skew > 1e-3) {
    Note("rotation_mended", node,
         "the rotation was rounded, and the nearest exact one is used; give "
         "more digits");
  }
  return NearestRotation(matrix);
}

absl::StatusOr<std::optional<Eigen::Quaterniond>> CalibrationKeys::Rotation(
    absl::string_view field) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto matrix, Matrix(field));
  if (!matrix) return std::nullopt;
  PILOTAGE_ASSIGN_OR_RETURN(const Eigen::Quaterniond rotation,
                            ExactRotation(*Find(field), *matrix));
  return std::optional(rotation);
}

absl::StatusOr<Pose> CalibrationKeys::QuaternionPose(const YamlNode& node) {
  std::vector<double> v;
  for (const char* key : {"px", "py", "pz", "qx", "qy", "qz", "qw"}) {
    const YamlNode* part = node.Find(key);
    if (!part) return Error(node, absl::StrCat("the key ", key, " is missing"));
    PILOTAGE_ASSIGN_OR_RETURN(const auto value, Numbers(*part, 1));
    v.push_back(value[0]);
  }
  const Eigen::Quaterniond rotation(&v[3]);
  if (!(std::abs(rotation.norm() - 1) < 0.05)) {
    return Error(node, "the quaternion's length is not 1");
  }
  return Pose{rotation.normalized(), {v[0], v[1], v[2]}};
}

absl::StatusOr<std::optional<Pose>> CalibrationKeys::Transform(
    absl::string_view field) {
  const YamlNode* node = Find(field);
  if (node == nullptr) return std::nullopt;
  if (node->Find("qw") || node->Find("px")) {
    PILOTAGE_ASSIGN_OR_RETURN(const Pose pose, QuaternionPose(*node));
    return pose;
  }
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<double> v, Numbers(*node));
  if (v.size() != 12 && v.size() != 16) {
    return Error(
        *node, absl::StrCat("has ", v.size(), " numbers; need a 4 x 4 matrix"));
  }
  if (v.size() == 16 && std::abs(v[12]) + std::abs(v[13]) + std::abs(v[14]) +
                                std::abs(v[15] - 1) >
                            1e-6) {
    return Error(*node,
                 "its last row is not 0 0 0 1; if the translation is there, "
                 "transpose the matrix");
  }
  Eigen::Matrix3d matrix;
  matrix << v[0], v[1], v[2], v[4], v[5], v[6], v[8], v[9], v[10];
  PILOTAGE_ASSIGN_OR_RETURN(const Eigen::Quaterniond rotation,
                            ExactRotation(*node, matrix));
  return Pose{rotation, {v[3], v[7], v[11]}};
}

absl::Status CalibrationKeys::Error(const YamlNode& node,
                                    absl::string_view what) const {
  return absl::InvalidArgumentError(
      absl::StrCat(path_.string(), ", line ", node.line, ": ",
                   node.key.empty() ? "" : absl::StrCat(node.key, ": "), what));
}

void CalibrationKeys::Note(const char* code, const YamlNode& node,
                           absl::string_view what) {
  notes_.push_back({code, std::string(Error(node, what).message())});
}

void CalibrationKeys::ListUnread(const YamlNode& parent,
                                 std::vector<const YamlNode*>& unread) const {
  const std::vector<absl::string_view> idle =
      absl::StrSplit(dialect_.idle_keys, ' ');
  for (const YamlNode& node : parent.children) {
    if (read_.contains(&node)) continue;
    if (entered_.contains(&node)) {
      ListUnread(node, unread);
    } else if (!node.key.empty() &&
               std::none_of(idle.begin(), idle.end(), [&](const auto& key) {
                 return absl::EqualsIgnoreCase(key, node.key);
               })) {
      unread.push_back(&node);
    }
  }
}

std::vector<Warning> CalibrationKeys::TakeNotes() {
  std::vector<const YamlNode*> unread;
  ListUnread(root_, unread);
  std::vector<std::string> names;
  size_t suggestions = 0;
  for (const YamlNode* node : unread) {
    const auto meant =
        std::find_if(missed_.begin(), missed_.end(), [&](const auto& key) {
          return suggestions < kMaxKeysNamed && IsNearMiss(node->key, key);
        });
    if (meant == missed_.end()) {
      names.push_back(
          absl::StrCat(Quoted(node->key), " (line ", node->line, ")"));
      continue;
    }
    ++suggestions;
    Note("key_misspelt", *node,
         absl::EqualsIgnoreCase(node->key, *meant)
             ? "is not used at this level; check its indentation"
             : absl::StrCat("is not used; did you mean ", *meant, "?"));
  }
  if (const size_t count = names.size(); count > 0) {
    names.resize(std::min(count, kMaxKeysNamed));
    if (count > names.size()) {
      names.push_back(absl::StrCat("and ", count - names.size(), " more"));
    }
    notes_.push_back({"key_unused",
                      absl::StrCat(path_.string(), ": keys that are not used: ",
                                   absl::StrJoin(names, ", "))});
  }
  return std::move(notes_);
}

}  // namespace pilotage
