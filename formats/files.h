// Whole files in and out, with errors that name the file and the cause.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "sensors/frame.h"

namespace pilotage {

// A file that appears whole or not at all: it is written beside its place and
// renamed by Commit. Dropped without Commit, it leaves nothing behind.
class AtomicFile {
 public:
  // Makes the parent folders too.
  static absl::StatusOr<AtomicFile> Create(const std::filesystem::path& path);
  AtomicFile(AtomicFile&& other) noexcept;
  AtomicFile& operator=(AtomicFile&& other) noexcept;
  ~AtomicFile();

  // Buffered. A failure is remembered, and returned by Commit.
  void Append(std::string_view bytes);
  absl::Status Commit();

 private:
  AtomicFile() = default;
  void Flush();

  std::filesystem::path path_;
  std::filesystem::path partial_path_;  // Empty for a pipe or a device.
  int descriptor_ = -1;
  int error_ = 0;
  std::string buffer_;
};

absl::Status WriteFile(const std::filesystem::path& path,
                       std::string_view content);

// A file over `max_bytes` is refused unread.
absl::StatusOr<std::string> ReadFile(const std::filesystem::path& path,
                                     int64_t max_bytes = int64_t{1} << 29);

// Decodes a JPEG, PNG, PGM or PPM file.
absl::StatusOr<Image> ReadImageFile(const std::filesystem::path& path);

}  // namespace pilotage
