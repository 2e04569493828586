#include "formats/internal/bag/decompress.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <zstd.h>

#include <algorithm>
#include <memory>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// One call into a streaming decoder.
struct UnpackStep {
  size_t consumed = 0;
  size_t produced = 0;
  bool ended = false;
  bool failed = false;
};

template <typename Decoder>
Unpacked RunDecoder(std::string_view packed, uint64_t max_bytes,
                    const Decoder& decode) {
  Unpacked result;
  size_t size = 0;
  // One byte of room over the limit tells "exactly full" from "too long".
  while (size <= max_bytes) {
    if (size == result.bytes.size()) {
      result.bytes.resize(std::min<uint64_t>(
          std::max(2 * size, 3 * packed.size() + 4096), max_bytes + 1));
    }
    const UnpackStep step =
        decode(packed, &result.bytes[size], result.bytes.size() - size);
    if (step.failed) break;
    packed.remove_prefix(step.consumed);
    size += step.produced;
    result.whole = step.ended && packed.empty() && size <= max_bytes;
    if (result.whole || step.consumed + step.produced == 0) break;
  }
  result.bytes.resize(size);
  return result;
}

class ZstdDecoder {
 public:
  UnpackStep operator()(std::string_view in, char* out, size_t room) const {
    ZSTD_inBuffer input = {in.data(), in.size(), 0};
    ZSTD_outBuffer output = {out, room, 0};
    const size_t code = ZSTD_decompressStream(context_.get(), &output, &input);
    return {input.pos, output.pos, code == 0, ZSTD_isError(code) != 0};
  }

 private:
  std::unique_ptr<ZSTD_DCtx, size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(),
                                                              ZSTD_freeDCtx};
};

Unpacked UnpackLz4(std::string_view packed, uint64_t max_bytes) {
  LZ4F_dctx* context = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION))) {
    return {};
  }
  const absl::Cleanup release = [&] { LZ4F_freeDecompressionContext(context); };
  return RunDecoder(
      packed, max_bytes, [&](std::string_view in, char* out, size_t room) {
        size_t consumed = in.size();
        const size_t code =
            LZ4F_decompress(context, out, &room, in.data(), &consumed, nullptr);
        return UnpackStep{consumed, room, code == 0, LZ4F_isError(code) != 0};
      });
}

Unpacked UnpackBz2(std::string_view packed, uint64_t max_bytes) {
  bz_stream stream = {};
  if (BZ2_bzDecompressInit(&stream, 0, 0) != BZ_OK) return {};
  const absl::Cleanup release = [&] { BZ2_bzDecompressEnd(&stream); };
  return RunDecoder(
      packed, max_bytes, [&](std::string_view in, char* out, size_t room) {
        stream.next_in = const_cast<char*>(in.data());
        stream.avail_in = in.size();
        stream.next_out = out;
        stream.avail_out = room;
        const int code = BZ2_bzDecompress(&stream);
        return UnpackStep{in.size() - stream.avail_in, room - stream.avail_out,
                          code == BZ_STREAM_END, code < 0};
      });
}

}  // namespace

bool IsZstd(std::string_view bytes) {
  return bytes.starts_with("\x28\xb5\x2f\xfd");
}

absl::StatusOr<Unpacked> Unpack(const std::string& compression,
                                std::string packed, uint64_t max_bytes) {
  if (compression.empty() || compression == "none") {
    return Unpacked{std::move(packed), true};
  }
  if (compression == "bz2") return UnpackBz2(packed, max_bytes);
  if (compression == "lz4") return UnpackLz4(packed, max_bytes);
  if (compression == "zstd")
    return RunDecoder(packed, max_bytes, ZstdDecoder());
  return absl::InvalidArgumentError(absl::StrCat(
      "the compression ", Quoted(compression), " is not bz2, lz4 or zstd"));
}

absl::StatusOr<bool> UnpackZstdFile(InputFile& input, AtomicFile& output) {
  // Recordings shrink to a few percent at best. This bounds the disk that a
  // damaged or absurd file can fill.
  constexpr uint64_t kMaxRatio = 1000;
  const uint64_t limit = (input.size() + (1 << 16)) * kMaxRatio;
  const ZstdDecoder decode;
  std::string room(ZSTD_DStreamOutSize(), '\0');
  uint64_t total = 0;
  bool whole = false;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const std::string block, input.ReadMore());
    if (block.empty()) return whole;
    for (std::string_view rest = block;;) {
      const UnpackStep step = decode(rest, room.data(), room.size());
      if (step.failed) return false;
      if (step.consumed + step.produced == 0) break;
      if ((total += step.produced) > limit) {
        return FileError(input.path(),
                         "unpacks to over 1000 times its size; if that is "
                         "right, unpack it with `zstd -d`");
      }
      output.Append({room.data(), step.produced});
      rest.remove_prefix(step.consumed);
      whole = step.ended;
    }
  }
}

}  // namespace pilotage
