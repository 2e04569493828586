// The compressions that bags use.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "formats/files.h"
#include "formats/internal/input_file.h"

namespace pilotage {

struct Unpacked {
  std::string bytes;   // As far as they could be unpacked.
  bool whole = false;  // The data ended as it should, within the limit.
};

bool IsZstd(std::string_view bytes);

// `compression` is "bz2", "lz4", "zstd", or "none" or empty; another is an
// error. Memory is taken as the output comes, not as a header claims.
absl::StatusOr<Unpacked> Unpack(const std::string& compression,
                                std::string packed, uint64_t max_bytes);

// Returns whether the input was whole.
absl::StatusOr<bool> UnpackZstdFile(InputFile& input, AtomicFile& output);

}  // namespace pilotage
