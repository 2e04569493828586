// JPEG through libjpeg-turbo, which gives the luma plane without the colour.
#include <turbojpeg.h>

#include <memory>
#include <string>

#include "absl/strings/str_cat.h"
#include "formats/image_codec.h"
#include "formats/internal/pixels.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

using JpegHandle = std::unique_ptr<void, int (*)(tjhandle)>;

const unsigned char* JpegBytes(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

absl::Status JpegError(const JpegHandle& handle) {
  return absl::InvalidArgumentError(
      absl::StrCat("the JPEG is damaged: ", tjGetErrorStr2(handle.get())));
}

// Cameras pad their JPEGs and misspell headers, which harms no pixel. These
// warnings mean that pixels were lost.
bool PixelsAreLost(const JpegHandle& handle) {
  const std::string_view warning = tjGetErrorStr2(handle.get());
  return tjGetErrorCode(handle.get()) != TJERR_WARNING ||
         warning.starts_with("Premature end") ||
         (warning.starts_with("Corrupt JPEG data") &&
          warning.find("extraneous bytes") == std::string_view::npos);
}

absl::StatusOr<ImageSize> ReadJpegHeader(const JpegHandle& handle,
                                         std::string_view bytes,
                                         int64_t max_pixels) {
  ImageSize size;
  int subsampling = 0, colour_space = 0;
  // It also fails on unusual subsampling, which does not matter for grey.
  if (tjDecompressHeader3(handle.get(), JpegBytes(bytes), bytes.size(),
                          &size.width, &size.height, &subsampling,
                          &colour_space) != 0 &&
      size.width == 0) {
    return JpegError(handle);
  }
  PILOTAGE_RETURN_IF_ERROR(CheckImageSize(size.width, size.height, max_pixels));
  return size;
}

}  // namespace

absl::StatusOr<ImageSize> JpegSize(std::string_view bytes, int64_t max_pixels) {
  if (bytes.rfind("\xff\xd9") == std::string_view::npos) {
    return absl::InvalidArgumentError("the JPEG is cut short");
  }
  return ReadJpegHeader(JpegHandle(tjInitDecompress(), tjDestroy), bytes,
                        max_pixels);
}

absl::StatusOr<Image> DecodeJpeg(std::string_view bytes, int64_t max_pixels) {
  const JpegHandle handle(tjInitDecompress(), tjDestroy);
  PILOTAGE_ASSIGN_OR_RETURN(const ImageSize size,
                            ReadJpegHeader(handle, bytes, max_pixels));
  Image image = {size.width, size.height, {}};
  image.pixels.resize(static_cast<size_t>(size.width) * size.height);
  if (tjDecompress2(handle.get(), JpegBytes(bytes), bytes.size(),
                    image.pixels.data(), size.width, size.width, size.height,
                    TJPF_GRAY, TJFLAG_ACCURATEDCT | TJFLAG_LIMITSCANS) != 0 &&
      PixelsAreLost(handle)) {
    return JpegError(handle);
  }
  return image;
}

absl::StatusOr<std::string> EncodeJpeg(const Image& image, int quality) {
  PILOTAGE_RETURN_IF_ERROR(CheckImage(image));
  if (quality < 1 || quality > 100) {
    return absl::InvalidArgumentError(
        absl::StrCat("the JPEG quality is ", quality, "; need 1 to 100"));
  }
  const JpegHandle handle(tjInitCompress(), tjDestroy);
  unsigned char* buffer = nullptr;
  unsigned long size = 0;
  const int result = tjCompress2(
      handle.get(), image.pixels.data(), image.width, image.width, image.height,
      TJPF_GRAY, &buffer, &size, TJSAMP_GRAY, quality, TJFLAG_ACCURATEDCT);
  const std::unique_ptr<unsigned char, void (*)(unsigned char*)> owner(buffer,
                                                                       tjFree);
  if (result != 0) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot encode a JPEG: ", tjGetErrorStr2(handle.get())));
  }
  return std::string(reinterpret_cast<const char*>(buffer), size);
}

}  // namespace pilotage
