#include "formats/image_codec.h"

#include <array>
#include <charconv>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "formats/internal/pixels.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

bool IsJpeg(std::string_view bytes) {
  return bytes.starts_with("\xff\xd8\xff");
}
bool IsPng(std::string_view bytes) { return bytes.starts_with("\x89PNG"); }

// "P5" or "P6", then width, height and the largest value, then the pixels.
absl::StatusOr<EncodedImage> UnwrapNetpbm(std::string_view bytes) {
  std::array<int, 3> numbers = {};
  size_t at = 2;
  for (int& number : numbers) {
    while (at < bytes.size() && !absl::ascii_isdigit(bytes[at])) {
      at = bytes[at] == '#' ? bytes.find('\n', at) : at + 1;
    }
    if (at >= bytes.size()) break;
    at = std::from_chars(bytes.data() + at, bytes.data() + bytes.size(), number)
             .ptr -
         bytes.data();
  }
  if (at >= bytes.size()) {
    return absl::InvalidArgumentError("the PGM or PPM header is cut short");
  }
  EncodedImage image = {.width = numbers[0], .height = numbers[1]};
  image.layout.format = absl::StrCat(bytes[1] == '5' ? "mono" : "rgb",
                                     numbers[2] > 255 ? "16" : "8");
  image.layout.big_endian = true;
  image.bytes = bytes.substr(at + 1);
  PILOTAGE_RETURN_IF_ERROR(ValidateRawImage(image.bytes.size(), image.width,
                                            image.height, image.layout));
  return image;
}

}  // namespace

absl::Status CheckImageSize(int64_t width, int64_t height, int64_t max_pixels) {
  if (width >= 1 && height >= 1 && width <= max_pixels / height) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(absl::StrCat("the image is ", width, " x ",
                                                 height, "; need 1 to ",
                                                 max_pixels, " pixels"));
}

absl::Status CheckImage(const Image& image) {
  return ValidateRawImage(image.pixels.size(), image.width, image.height, {});
}

absl::StatusOr<EncodedImage> IdentifyImage(std::string bytes) {
  if (bytes.starts_with("P5") || bytes.starts_with("P6")) {
    return UnwrapNetpbm(bytes);
  }
  const bool jpeg = IsJpeg(bytes);
  if (!jpeg && !IsPng(bytes)) {
    return absl::InvalidArgumentError(
        bytes.empty() ? "the image is empty"
                      : "the image is not a JPEG, PNG, PGM or PPM");
  }
  PILOTAGE_ASSIGN_OR_RETURN(const ImageSize size, (jpeg ? JpegSize : PngSize)(
                                                      bytes, kMaxImagePixels));
  return EncodedImage{
      .encoding = jpeg ? ImageEncoding::kJpeg : ImageEncoding::kPng,
      .width = size.width,
      .height = size.height,
      .bytes = std::move(bytes)};
}

absl::StatusOr<Image> DecodeCompressedImage(std::string_view bytes,
                                            int64_t max_pixels) {
  if (IsJpeg(bytes)) return DecodeJpeg(bytes, max_pixels);
  if (IsPng(bytes)) return DecodePng(bytes, max_pixels);
  return absl::InvalidArgumentError("the image is neither a JPEG nor a PNG");
}

absl::StatusOr<Image> DecodeImage(const EncodedImage& image, ToneMap* tone) {
  if (image.empty()) return Image();
  if (image.encoding != ImageEncoding::kRaw && IsPng(image.bytes)) {
    return DecodePng(image.bytes, kMaxImagePixels, tone);
  }
  if (image.encoding != ImageEncoding::kRaw) {
    return DecodeCompressedImage(image.bytes);
  }
  return DecodeRawImage(image.bytes, image.width, image.height, image.layout,
                        tone);
}

bool HasDeepPixels(const EncodedImage& image) {
  constexpr size_t kPngDepthOffset = 24;
  if (image.encoding == ImageEncoding::kRaw)
    return IsDeepFormat(image.layout.format);
  return image.encoding == ImageEncoding::kPng &&
         image.bytes.size() > kPngDepthOffset &&
         image.bytes[kPngDepthOffset] == 16;
}

}  // namespace pilotage
