// Random access to a file's bytes, and the errors that all readers share.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace pilotage {

class InputFile {
 public:
  static absl::StatusOr<std::unique_ptr<InputFile>> Open(
      const std::filesystem::path& path);
  InputFile(const InputFile&) = delete;
  InputFile& operator=(const InputFile&) = delete;
  ~InputFile();

  const std::filesystem::path& path() const { return path_; }
  uint64_t size() const { return size_; }  // 0 for a pipe.

  // Fewer bytes come back where the file ends.
  absl::StatusOr<std::string> ReadAt(uint64_t offset, uint64_t count) const;

  // The next bytes, of a pipe too. Empty at the end.
  absl::StatusOr<std::string> ReadMore();

 private:
  InputFile() = default;

  std::filesystem::path path_;
  int descriptor_ = -1;
  uint64_t size_ = 0;
};

// "cannot <action> <path>: <cause>", as bad input where the path is at fault.
absl::Status SystemError(const char* action, const std::filesystem::path& path,
                         int error_number);

// InvalidArgument, "<path>: <what>".
absl::Status FileError(const std::filesystem::path& path,
                       absl::string_view what);

// The start of a user's text, quoted and escaped for a message.
std::string Quoted(std::string_view text);

// These never throw: what cannot be looked at is not there.
bool IsFolder(const std::filesystem::path& path);
bool IsFile(const std::filesystem::path& path);

// The entries that are not hidden, with "run_9" before "run_10".
std::vector<std::filesystem::path> ListFolder(
    const std::filesystem::path& folder);

// `folder / name`, or the entry that differs from it only by letter case.
std::filesystem::path EntryNamed(const std::filesystem::path& folder,
                                 const std::string& name);

// In lower case, with its dot.
std::string ExtensionOf(const std::filesystem::path& path);

}  // namespace pilotage
