#include "formats/internal/euroc.h"

#include <string>

#include "formats/internal/input_file.h"

namespace pilotage {
namespace {

std::filesystem::path EurocRoot(const std::filesystem::path& path) {
  const std::filesystem::path inner = EntryNamed(path, "mav0");
  return IsFolder(inner) ? inner : path;
}

class EurocFolder : public RecordingSource {
 public:
  EurocFolder(const std::filesystem::path& path, ReaderFaults& faults)
      : root_(EurocRoot(path)), faults_(faults) {
    for (const char* name : {"cam0", "cam1", "cam2", "cam3"}) {
      // A first camera without its table is an error when it is opened.
      const bool first = sensors_.empty() && IsFolder(EntryNamed(root_, name));
      if (!first && !IsFile(Table(name, "data.csv")) &&
          !IsFile(Table(name, "tracks.csv"))) {
        continue;
      }
      sensors_.push_back(
          IsFile(Table(name, "tracks.csv"))
              ? SensorEntry{name, "tracks", SensorKind::kTracks}
              : SensorEntry{name, "images", SensorKind::kImages});
    }
    if (IsFile(Table("imu0", "data.csv"))) {
      sensors_.push_back({"imu0", "IMU", SensorKind::kImu});
    }
  }

  std::string kind() const override { return "EuRoC folder"; }
  const std::vector<SensorEntry>& sensors() const override { return sensors_; }

  absl::StatusOr<std::unique_ptr<ImuStream>> OpenImu(
      const SensorEntry& sensor) override {
    return OpenImuTable(Table(sensor.name, "data.csv"), faults_);
  }

  absl::StatusOr<std::unique_ptr<ShotStream>> OpenCamera(
      const SensorEntry& sensor) override {
    return sensor.kind == SensorKind::kTracks
               ? OpenTrackTable(Table(sensor.name, "tracks.csv"), faults_)
               : OpenImageTable(Table(sensor.name, "data.csv"), faults_);
  }

 private:
  std::filesystem::path Table(const std::string& sensor,
                              const char* name) const {
    return EntryNamed(EntryNamed(root_, sensor), name);
  }

  std::filesystem::path root_;
  ReaderFaults& faults_;
  std::vector<SensorEntry> sensors_;
};

}  // namespace

bool IsEurocFolder(const std::filesystem::path& path) {
  const std::filesystem::path root = EurocRoot(path);
  return IsFolder(EntryNamed(root, "cam0")) ||
         IsFolder(EntryNamed(root, "imu0"));
}

std::vector<std::filesystem::path> EurocCalibrationFiles(
    const std::filesystem::path& path) {
  std::vector<std::filesystem::path> files;
  for (const char* sensor : {"cam0", "cam1", "imu0"}) {
    const std::filesystem::path file =
        EntryNamed(EntryNamed(EurocRoot(path), sensor), "sensor.yaml");
    if (IsFile(file)) files.push_back(file);
  }
  return files;
}

absl::StatusOr<std::unique_ptr<RecordingSource>> OpenEuroc(
    const std::filesystem::path& path, ReaderFaults& faults) {
  return std::make_unique<EurocFolder>(path, faults);
}

}  // namespace pilotage
