// The parts of the image codec.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "formats/image_codec.h"
#include "sensors/frame.h"

namespace pilotage {

struct ImageSize {
  int width = 0;
  int height = 0;
};

absl::Status CheckImageSize(int64_t width, int64_t height, int64_t max_pixels);

bool IsDeepFormat(const std::string& format);

// The sizes come from the header, after a look at the end of the data.
absl::StatusOr<ImageSize> JpegSize(std::string_view bytes, int64_t max_pixels);
absl::StatusOr<ImageSize> PngSize(std::string_view bytes, int64_t max_pixels);

absl::StatusOr<Image> DecodeJpeg(std::string_view bytes, int64_t max_pixels);
absl::StatusOr<Image> DecodePng(std::string_view bytes, int64_t max_pixels,
                                ToneMap* tone = nullptr);

// For the encoders: whether the pixels fit the size.
absl::Status CheckImage(const Image& image);

}  // namespace pilotage
