// Raw pixel formats, as ROS names them, to grey.
#include <algorithm>
#include <cstring>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "formats/image_codec.h"
#include "formats/internal/pixels.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Luma is taken from the samples at `red`, `green` and `blue` in a pixel, which
// are one and the same for grey and YUV.
struct RawFormat {
  std::string_view name;
  int sample_bytes, samples, red, green, blue;
};

constexpr RawFormat kRawFormats[] = {
    {"mono8", 1, 1, 0, 0, 0},
    {"mono16", 2, 1, 0, 0, 0},
    {"8uc1", 1, 1, 0, 0, 0},
    {"16uc1", 2, 1, 0, 0, 0},
    {"rgb8", 1, 3, 0, 1, 2},
    {"rgb16", 2, 3, 0, 1, 2},
    {"bgr8", 1, 3, 2, 1, 0},
    {"bgr16", 2, 3, 2, 1, 0},
    {"8uc3", 1, 3, 2, 1, 0},
    {"16uc3", 2, 3, 2, 1, 0},
    {"rgba8", 1, 4, 0, 1, 2},
    {"rgba16", 2, 4, 0, 1, 2},
    {"bgra8", 1, 4, 2, 1, 0},
    {"bgra16", 2, 4, 2, 1, 0},
    {"8uc4", 1, 4, 2, 1, 0},
    {"16uc4", 2, 4, 2, 1, 0},
    {"yuv422", 1, 2, 1, 1, 1},
    {"uyvy", 1, 2, 1, 1, 1},
    {"yuv422_yuy2", 1, 2, 0, 0, 0},
    {"yuyv", 1, 2, 0, 0, 0},
    // These start with a whole plane of luma.
    {"nv12", 1, 1, 0, 0, 0},
    {"nv21", 1, 1, 0, 0, 0},
    {"nv24", 1, 1, 0, 0, 0},
    {"bayer8", 1, 1, 0, 0, 0},
    {"bayer16", 2, 1, 0, 0, 0},
};

const RawFormat* FindRawFormat(const std::string& written) {
  std::string name = absl::AsciiStrToLower(written);
  for (const char* mosaic :
       {"bayer_rggb", "bayer_bggr", "bayer_gbrg", "bayer_grbg"}) {
    if (name.starts_with(mosaic)) name.erase(5, 5);
  }
  for (const RawFormat& format : kRawFormats) {
    if (format.name == name) return &format;
  }
  return nullptr;
}

int64_t PackedRowBytes(const RawFormat& format, int width) {
  return int64_t{width} * format.samples * format.sample_bytes;
}

// ITU-R 601, as JPEG has it. The weights sum to 1, so grey stays exact.
uint32_t Luma(uint32_t red, uint32_t green, uint32_t blue) {
  return (4899 * red + 9617 * green + 1868 * blue + 8192) >> 14;
}

void ConvertRow(const uint8_t* in, const RawFormat& format,
                std::span<uint8_t> out) {
  if (format.samples == 1) {
    std::memcpy(out.data(), in, out.size());
    return;
  }
  for (uint8_t& grey : out) {
    grey = Luma(in[format.red], in[format.green], in[format.blue]);
    in += format.samples;
  }
}

void ConvertDeepRow(const uint8_t* in, const RawFormat& format, bool big_endian,
                    std::span<uint16_t> out) {
  const int high = big_endian ? 0 : 1;
  const auto sample = [&](int i) {
    return in[2 * i + high] << 8 | in[2 * i + 1 - high];
  };
  for (uint16_t& grey : out) {
    grey = Luma(sample(format.red), sample(format.green), sample(format.blue));
    in += 2 * format.samples;
  }
}

// The kernel [1 2 1] x [1 2 1] / 16 weighs red, green and blue 1:2:1 at every
// pixel of every Bayer pattern, and shifts nothing. Edges are mirrored.
void BlendMosaic(Image& image) {
  const int width = image.width, height = image.height;
  if (width < 2 || height < 2) return;
  const std::vector<uint8_t> mosaic = image.pixels;
  const auto row = [&](int y) {
    return &mosaic[static_cast<size_t>(y < height ? std::abs(y) : y - 2) *
                   width];
  };
  std::vector<uint16_t> sums(width + 2);
  for (int y = 0; y < height; ++y) {
    const uint8_t *above = row(y - 1), *here = row(y), *below = row(y + 1);
    for (int x = 0; x < width; ++x) {
      sums[x + 1] = above[x] + 2 * here[x] + below[x];
    }
    sums[0] = sums[2];
    sums[width + 1] = sums[width - 1];
    uint8_t* out = &image.pixels[static_cast<size_t>(y) * width];
    for (int x = 0; x < width; ++x) {
      out[x] = (sums[x] + 2 * sums[x + 1] + sums[x + 2] + 8) >> 4;
    }
  }
}

}  // namespace

bool IsDeepFormat(const std::string& format) {
  const RawFormat* known = FindRawFormat(format);
  return known != nullptr && known->sample_bytes == 2;
}

absl::Status ValidateRawImage(size_t size, int width, int height,
                              const PixelLayout& layout) {
  PILOTAGE_RETURN_IF_ERROR(CheckImageSize(width, height, kMaxImagePixels));
  const RawFormat* format = FindRawFormat(layout.format);
  if (format == nullptr) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the pixel format \"", absl::CHexEscape(layout.format.substr(0, 40)),
        "\" is not a camera's; need mono, rgb, bgr, rgba, bgra or bayer_* of 8 "
        "or 16 bits, or yuv422"));
  }
  const int64_t packed = PackedRowBytes(*format, width);
  const int64_t step = layout.row_bytes == 0 ? packed : layout.row_bytes;
  const auto available = static_cast<int64_t>(size);
  if (step < packed || available < packed ||
      (available - packed) / step < height - 1) {
    return absl::InvalidArgumentError(
        absl::StrCat(size, " bytes in rows of ", step, " are too few for ",
                     width, " x ", height, " pixels of ", layout.format));
  }
  return absl::OkStatus();
}

absl::StatusOr<Image> DecodeRawImage(std::string_view bytes, int width,
                                     int height, const PixelLayout& layout,
                                     ToneMap* tone) {
  PILOTAGE_RETURN_IF_ERROR(
      ValidateRawImage(bytes.size(), width, height, layout));
  const RawFormat& format = *FindRawFormat(layout.format);
  const size_t step = std::max(layout.row_bytes, PackedRowBytes(format, width));
  const auto* in = reinterpret_cast<const uint8_t*>(bytes.data());
  const size_t columns = width;
  Image image = {width, height, std::vector<uint8_t>(columns * height)};
  std::vector<uint16_t> deep(format.sample_bytes == 2 ? columns * height : 0);
  for (int y = 0; y < height; ++y) {
    if (deep.empty()) {
      ConvertRow(in + y * step, format, {&image.pixels[y * columns], columns});
    } else {
      ConvertDeepRow(in + y * step, format, layout.big_endian,
                     {&deep[y * columns], columns});
    }
  }
  ToneMap fresh;
  (tone ? *tone : fresh).Apply(deep, image.pixels);
  if (format.name.starts_with("bayer")) BlendMosaic(image);
  return image;
}

}  // namespace pilotage
