// Writes a recording as a EuRoC folder, with its calibration.
#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/files.h"
#include "formats/image_codec.h"
#include "sensors/frame.h"
#include "sensors/imu.h"
#include "sensors/rig.h"

namespace pilotage {

struct EurocWriterOptions {
  ImageEncoding encoding = ImageEncoding::kJpeg;  // Or kPng.
  int jpeg_quality = 92;
};

// The folder can be read once Finish has returned. It has an IMU only if
// samples were added. Its frames hold all images or all tracks.
class EurocWriter {
 public:
  // Replaces the tables of a recording that is already there.
  static absl::StatusOr<std::unique_ptr<EurocWriter>> Create(
      const std::filesystem::path& folder, const Rig& rig,
      const EurocWriterOptions& options = {});

  absl::Status AddImu(const ImuSample& sample);
  absl::Status AddFrame(const Frame& frame);
  absl::Status Finish();

 private:
  struct CameraFiles {
    std::filesystem::path folder;
    std::optional<AtomicFile> frames;
    std::optional<AtomicFile> tracks;
  };

  EurocWriter() = default;
  absl::Status AddImage(int64_t time_ns, const Image& image,
                        CameraFiles& files) const;

  std::filesystem::path root_;
  Rig rig_;
  EurocWriterOptions options_;
  std::optional<AtomicFile> imu_;
  std::vector<CameraFiles> cameras_;
};

}  // namespace pilotage
