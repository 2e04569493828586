#include "server/internal/wire_images.h"

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "formats/image_codec.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

absl::Status CheckWireImageSize(int64_t width, int64_t height,
                                const Camera& camera) {
  if (width == camera.width && height == camera.height) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("it is %dx%d but the calibration is for %dx%d; calibrate "
                      "at the size that you send",
                      width, height, camera.width, camera.height));
}

}  // namespace

absl::StatusOr<Image> DecodeWireImage(const WireImage& image,
                                      const Camera& camera) {
  if (image.data.empty()) return Image{};
  if (!image.compressed) {
    PILOTAGE_RETURN_IF_ERROR(
        CheckWireImageSize(image.width, image.height, camera));
    PixelLayout layout{.row_bytes = image.row_bytes,
                       .big_endian = image.big_endian};
    // The name comes back in a message, so it is kept short and plain.
    if (!image.pixel_format.empty()) {
      layout.format =
          absl::CHexEscape(std::string(image.pixel_format.substr(0, 32)));
    }
    return DecodeRawImage(image.data, camera.width, camera.height, layout);
  }
  // The header of an image far too large is enough to refuse it.
  const int64_t max_pixels = 4 * int64_t{camera.width} * camera.height;
  PILOTAGE_ASSIGN_OR_RETURN(Image decoded,
                            DecodeCompressedImage(image.data, max_pixels));
  PILOTAGE_RETURN_IF_ERROR(
      CheckWireImageSize(decoded.width, decoded.height, camera));
  return decoded;
}

}  // namespace pilotage
