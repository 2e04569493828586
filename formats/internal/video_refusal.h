// Errors that name video as the cause, and give the commands that convert it.
#pragma once

#include <filesystem>

#include "absl/status/status.h"
#include "formats/internal/container.h"

namespace pilotage {

// OK unless the file is a video.
absl::Status RefuseVideoFile(const std::filesystem::path& path);

// OK unless the source is a bag with a video topic.
absl::Status RefuseVideoBag(RecordingSource& source,
                            const std::filesystem::path& path);

}  // namespace pilotage
