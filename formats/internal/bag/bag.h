// ROS 1 and ROS 2 bags as containers, with no ROS installed.
#pragma once

#include <filesystem>
#include <memory>

#include "absl/status/statusor.h"
#include "formats/internal/container.h"

namespace pilotage {

// A bag's file, its metadata.yaml, or a folder with its parts.
bool IsBag(const std::filesystem::path& path);

absl::StatusOr<std::unique_ptr<RecordingSource>> OpenBag(
    const std::filesystem::path& path, ReaderFaults& faults);

}  // namespace pilotage
