// PNG through libpng, without its gamma handling: pixels stay as recorded.
#include <png.h>

#include <csetjmp>
#include <cstring>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "formats/image_codec.h"
#include "formats/internal/pixels.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// libpng reports errors by longjmp, so all that needs a destructor lives here
// and not on the stack that it unwinds.
struct PngDecoder {
  std::string_view unread;
  std::string error = "out of memory";
  std::string samples;
  int channels = 0;
  int bit_depth = 0;
  png_structp png = nullptr;
  png_infop info = nullptr;

  ~PngDecoder() { png_destroy_read_struct(&png, &info, nullptr); }

  static void OnError(png_structp png, png_const_charp message) {
    static_cast<PngDecoder*>(png_get_error_ptr(png))->error = message;
    png_longjmp(png, 1);
  }
  static void OnWarning(png_structp, png_const_charp) {}
  static void OnRead(png_structp png, png_bytep out, size_t count) {
    std::string_view& unread =
        static_cast<PngDecoder*>(png_get_io_ptr(png))->unread;
    if (count > unread.size()) png_error(png, "it is cut short");
    std::memcpy(out, unread.data(), count);
    unread.remove_prefix(count);
  }

  bool Decode() {
    png =
        png_create_read_struct(PNG_LIBPNG_VER_STRING, this, OnError, OnWarning);
    info = png_create_info_struct(png);
    if (info == nullptr) return false;
    if (setjmp(png_jmpbuf(png)) != 0) return false;
    png_set_read_fn(png, this, OnRead);
    // Text and colour profiles are of no use, and may inflate without bound.
    png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_NEVER, nullptr, -1);
    png_read_info(png, info);
    png_set_expand(png);
    png_set_strip_alpha(png);
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    channels = png_get_channels(png, info);
    bit_depth = png_get_bit_depth(png, info);
    const size_t row_bytes = png_get_rowbytes(png, info);
    const size_t rows = png_get_image_height(png, info);
    samples.resize(row_bytes * rows);
    for (size_t i = 0; i < passes * rows; ++i) {
      png_read_row(png,
                   reinterpret_cast<png_bytep>(&samples[i % rows * row_bytes]),
                   nullptr);
    }
    return true;
  }
};

}  // namespace

absl::StatusOr<ImageSize> PngSize(std::string_view bytes, int64_t max_pixels) {
  constexpr size_t kWidthOffset = 16;
  if (bytes.size() < kWidthOffset + 8 || bytes.substr(12, 4) != "IHDR" ||
      bytes.rfind("IEND") == std::string_view::npos) {
    return absl::InvalidArgumentError("the PNG is cut short");
  }
  const auto* header = reinterpret_cast<png_const_bytep>(&bytes[kWidthOffset]);
  const int64_t width = png_get_uint_32(header);
  const int64_t height = png_get_uint_32(header + 4);
  PILOTAGE_RETURN_IF_ERROR(CheckImageSize(width, height, max_pixels));
  // Deflate packs at most 1032 bytes into one, and a byte holds 8 pixels.
  if (width * height > static_cast<int64_t>(bytes.size()) * 1032 * 8) {
    return absl::InvalidArgumentError("the PNG is too short for its size");
  }
  return ImageSize{static_cast<int>(width), static_cast<int>(height)};
}

absl::StatusOr<Image> DecodePng(std::string_view bytes, int64_t max_pixels,
                                ToneMap* tone) {
  PILOTAGE_ASSIGN_OR_RETURN(const ImageSize size, PngSize(bytes, max_pixels));
  PngDecoder decoder = {.unread = bytes};
  if (!decoder.Decode()) {
    return absl::InvalidArgumentError(
        absl::StrCat("the PNG is damaged: ", decoder.error));
  }
  return DecodeRawImage(
      decoder.samples, size.width, size.height,
      {.format = absl::StrCat(decoder.channels == 1 ? "mono" : "rgb",
                              decoder.bit_depth),
       .big_endian = true},
      tone);
}

absl::StatusOr<std::string> EncodePng(const Image& image) {
  PILOTAGE_RETURN_IF_ERROR(CheckImage(image));
  png_image png = {};
  png.version = PNG_IMAGE_VERSION;
  png.width = image.width;
  png.height = image.height;
  png.format = PNG_FORMAT_GRAY;
  png.flags = PNG_IMAGE_FLAG_FAST;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(png);
  std::string bytes(size, '\0');
  if (png_image_write_to_memory(&png, bytes.data(), &size, 0,
                                image.pixels.data(), 0, nullptr) == 0) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot encode a PNG: ", png.message));
  }
  bytes.resize(size);
  return bytes;
}

}  // namespace pilotage
