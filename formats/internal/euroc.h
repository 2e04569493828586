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

}  // namespace pilotage
