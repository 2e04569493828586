// The parts of the image codec.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "sensors/frame.h"

namespace pilotage {

struct ImageSize {
  int width = 0;
  int height = 0;
};

absl::Status CheckImageSize(int64_t width, int64_t height, int64_t max_pixels);

// Cameras put 10 to 14 bits at either end of a 16-bit pixel. Keeps the top 8 of
// those that this image uses.
void ReduceTo8Bits(std::span<const uint16_t> deep, std::span<uint8_t> shallow);

// The sizes come from the header, after a look at the end of the data.
absl::StatusOr<ImageSize> JpegSize(std::string_view bytes, int64_t max_pixels);
absl::StatusOr<ImageSize> PngSize(std::string_view bytes, int64_t max_pixels);

absl::StatusOr<Image> DecodeJpeg(std::string_view bytes, int64_t max_pixels);
absl::StatusOr<Image> DecodePng(std::string_view bytes, int64_t max_pixels);

// For the encoders: whether the pixels fit the size.
absl::Status CheckImage(const Image& image);

}  // namespace pilotage
