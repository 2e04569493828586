// EuRoC folders: imu0 and cam0, cam1..., under mav0 or not.
#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/internal/container.h"

namespace pilotage {

bool IsEurocFolder(const std::filesystem::path& path);

// The sensor.yaml files that exist, the cameras' first.
std::vector<std::filesystem::path> EurocCalibrationFiles(
    const std::filesystem::path& path);

absl::StatusOr<std::unique_ptr<RecordingSource>> OpenEuroc(
    const std::filesystem::path& path, ReaderFaults& faults);

// The tables. `faults` must outlive the stream.
absl::StatusOr<std::unique_ptr<ImuStream>> OpenImuTable(
    const std::filesystem::path& path, ReaderFaults& faults);
absl::StatusOr<std::unique_ptr<ShotStream>> OpenImageTable(
    const std::filesystem::path& path, ReaderFaults& faults);
absl::StatusOr<std::unique_ptr<ShotStream>> OpenTrackTable(
    const std::filesystem::path& path, ReaderFaults& faults);

inline constexpr char kEurocImuHeader[] =
    "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],"
    "w_RS_S_z [rad s^-1],a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],"
    "a_RS_S_z [m s^-2]\n";
std::string EurocImuRow(const ImuSample& sample);

}  // namespace pilotage
