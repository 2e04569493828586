#include "formats/euroc_writer.h"

#include <string>
#include <system_error>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "formats/internal/calibration_file.h"
#include "formats/internal/euroc.h"
#include "formats/internal/numbers.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Opens a table when its first row comes.
absl::Status AppendRows(std::optional<AtomicFile>& table,
                        const std::filesystem::path& path, const char* header,
                        const std::string& rows) {
  if (!table) {
    PILOTAGE_ASSIGN_OR_RETURN(table, AtomicFile::Create(path));
    table->Append(header);
  }
  table->Append(rows);
  return absl::OkStatus();
}

absl::Status CommitTable(std::optional<AtomicFile>& table) {
  return table ? std::exchange(table, std::nullopt)->Commit()
               : absl::OkStatus();
}

std::string TrackRows(const Frame& frame, int camera) {
  std::string rows;
  for (const TrackPoint& point : frame.tracks) {
    if (point.camera != camera) continue;
    absl::StrAppendFormat(&rows, "%d,%d,%.4f,%.4f\n", frame.time_ns,
                          point.track_id, point.pixel.x(), point.pixel.y());
  }
  return rows.empty() ? absl::StrCat(frame.time_ns, ",,,\n") : rows;
}

}  // namespace

absl::StatusOr<std::unique_ptr<EurocWriter>> EurocWriter::Create(
    const std::filesystem::path& folder, const Rig& rig,
    const EurocWriterOptions& options) {
  PILOTAGE_RETURN_IF_ERROR(rig.Validate());
  std::unique_ptr<EurocWriter> writer(new EurocWriter);
  writer->root_ = folder / "mav0";
  writer->rig_ = rig;
  writer->options_ = options;
  std::error_code ignored;
  for (const char* sensor : {"cam0", "cam1", "imu0"}) {
    for (const char* table : {"data.csv", "tracks.csv", "sensor.yaml"}) {
      std::filesystem::remove(writer->root_ / sensor / table, ignored);
    }
  }
  for (const RigCamera& camera : rig.cameras) {
    const std::filesystem::path camera_folder =
        writer->root_ / absl::StrCat("cam", writer->cameras_.size());
    PILOTAGE_ASSIGN_OR_RETURN(const std::string keys,
                              CameraYaml(rig, writer->cameras_.size(), true,
                                         camera_folder / "mask.png", ""));
    PILOTAGE_RETURN_IF_ERROR(
        WriteFile(camera_folder / "sensor.yaml",
                  "sensor_type: camera\n" +
                      EurocTransformYaml(camera.imu_from_cam) + keys));
    writer->cameras_.push_back({camera_folder});
  }
  return writer;
}

std::string EurocImuRow(const ImuSample& sample) {
  std::string row = absl::StrCat(sample.time_ns);
  for (const Eigen::Vector3d& reading : {sample.gyro, sample.accel}) {
    for (const double value : reading) {
      absl::StrAppend(&row, ",", ExactText(value));
    }
  }
  return row + "\n";
}

absl::Status EurocWriter::AddImu(const ImuSample& sample) {
  return AppendRows(imu_, root_ / "imu0/data.csv", kEurocImuHeader,
                    EurocImuRow(sample));
}

absl::Status EurocWriter::AddImage(int64_t time_ns, const Image& image,
                                   CameraFiles& files) const {
  const bool jpeg = options_.encoding == ImageEncoding::kJpeg;
  PILOTAGE_ASSIGN_OR_RETURN(
      const std::string bytes,
      jpeg ? EncodeJpeg(image, options_.jpeg_quality) : EncodePng(image));
  const std::string name = absl::StrCat(time_ns, jpeg ? ".jpg" : ".png");
  PILOTAGE_RETURN_IF_ERROR(WriteFile(files.folder / "data" / name, bytes));
  return AppendRows(files.frames, files.folder / "data.csv",
                    "#timestamp [ns],filename\n",
                    absl::StrCat(time_ns, ",", name, "\n"));
}

absl::Status EurocWriter::AddFrame(const Frame& frame) {
  for (size_t i = 0; i < cameras_.size(); ++i) {
    CameraFiles& files = cameras_[i];
    if (frame.images.empty() && !cameras_[0].frames) {
      PILOTAGE_RETURN_IF_ERROR(AppendRows(
          files.tracks, files.folder / "tracks.csv", "time_ns,track_id,u,v\n",
          TrackRows(frame, static_cast<int>(i))));
    } else if (i < frame.images.size() && !frame.images[i].empty()) {
      PILOTAGE_RETURN_IF_ERROR(AddImage(frame.time_ns, frame.images[i], files));
    }
  }
  return absl::OkStatus();
}

absl::Status EurocWriter::Finish() {
  if (imu_) {
    PILOTAGE_RETURN_IF_ERROR(WriteFile(
        root_ / "imu0/sensor.yaml",
        "sensor_type: imu\n" + EurocTransformYaml({}) + ImuYaml(rig_, "")));
  }
  PILOTAGE_RETURN_IF_ERROR(CommitTable(imu_));
  for (CameraFiles& files : cameras_) {
    PILOTAGE_RETURN_IF_ERROR(CommitTable(files.frames));
    PILOTAGE_RETURN_IF_ERROR(CommitTable(files.tracks));
  }
  return absl::OkStatus();
}

}  // namespace pilotage
