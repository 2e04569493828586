#include "formats/mask.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "formats/files.h"
#include "formats/internal/input_file.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<std::shared_ptr<const Image>> ReadMask(
    const std::filesystem::path& path, const Camera& camera) {
  PILOTAGE_ASSIGN_OR_RETURN(Image mask, ReadImageFile(path));
  if (mask.width != camera.width || mask.height != camera.height) {
    return FileError(
        path, absl::StrCat("the mask is ", mask.width, " x ", mask.height,
                           "; need the camera's ", camera.width, " x ",
                           camera.height, ", so paint over one of its images"));
  }
  const int white = *std::max_element(mask.pixels.begin(), mask.pixels.end());
  if (white == 0) {
    return FileError(path,
                     "the mask is black all over; paint white where points may "
                     "be tracked, since transparency is not read");
  }
  for (uint8_t& pixel : mask.pixels) pixel = 2 * pixel < white ? 0 : 255;
  return std::make_shared<const Image>(std::move(mask));
}

absl::Status ApplyMasks(const std::vector<std::string>& paths, Rig& rig) {
  if (paths.size() > rig.cameras.size()) {
    return absl::InvalidArgumentError(
        absl::StrCat("--mask is given ", paths.size(),
                     " times; need at most one for each "
                     "camera, and the rig has ",
                     rig.cameras.size()));
  }
  for (size_t i = 0; i < paths.size(); ++i) {
    if (paths[i].empty()) continue;
    RigCamera& camera = rig.cameras[i];
    PILOTAGE_ASSIGN_OR_RETURN(camera.mask, ReadMask(paths[i], camera.model));
  }
  return absl::OkStatus();
}

}  // namespace pilotage
