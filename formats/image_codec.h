// Images as cameras and files give them, to and from 8-bit grey. This is its
// own small target, pilotage::image_codec.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "sensors/frame.h"

namespace pilotage {

// A larger image is refused from its header, before any memory is taken.
inline constexpr int64_t kMaxImagePixels = int64_t{1} << 26;

enum class ImageEncoding { kRaw, kJpeg, kPng };

// How raw pixels lie in memory.
struct PixelLayout {
  // As ROS names it: mono8, mono16, rgb8, bgra16, bayer_rggb8, yuv422, 8UC1...
  std::string format = "mono8";
  int64_t row_bytes = 0;  // Padding included. 0 means that there is none.
  bool big_endian = false;
};

struct EncodedImage {
  ImageEncoding encoding = ImageEncoding::kRaw;
  int width = 0;
  int height = 0;
  PixelLayout layout;  // Of a raw image only.
  std::string bytes;

  bool empty() const { return bytes.empty(); }
};

// Turns one camera's 16-bit images into 8 bits. It keeps the top 8 of the bits
// in use, or stretches a narrow band, as a thermal camera's is. From one image
// to the next it changes slowly.
class ToneMap {
 public:
  void Apply(std::span<const uint16_t> deep, std::span<uint8_t> shallow);

 private:
  double black_ = 0;  // The count that becomes 0.
  double range_ = 0;  // The counts that 256 grey levels span.
};

bool HasDeepPixels(const EncodedImage& image);  // Of 16 bits.

// Wraps the content of a JPEG, PNG, PGM or PPM file. Reads its header, and
// checks that it was not cut short, without decoding it.
absl::StatusOr<EncodedImage> IdentifyImage(std::string bytes);

// Whether DecodeRawImage would succeed on `size` bytes.
absl::Status ValidateRawImage(size_t size, int width, int height,
                              const PixelLayout& layout);

// Colour becomes luma. 16-bit pixels go through `tone`, or else a new one. An
// empty image decodes to an empty one. Errors are InvalidArgument.
absl::StatusOr<Image> DecodeImage(const EncodedImage& image,
                                  ToneMap* tone = nullptr);

// A JPEG or a PNG, told apart by its first bytes.
absl::StatusOr<Image> DecodeCompressedImage(
    std::string_view bytes, int64_t max_pixels = kMaxImagePixels);

absl::StatusOr<Image> DecodeRawImage(std::string_view bytes, int width,
                                     int height, const PixelLayout& layout,
                                     ToneMap* tone = nullptr);

// `quality` is from 1 to 100.
absl::StatusOr<std::string> EncodeJpeg(const Image& image, int quality = 90);
absl::StatusOr<std::string> EncodePng(const Image& image);

}  // namespace pilotage
