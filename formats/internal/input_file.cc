#include "formats/internal/input_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace pilotage {
namespace {

// Calls `read_some(to, count, done)` until `count` bytes have come, or none do.
template <typename Read>
absl::StatusOr<std::string> ReadFully(const std::filesystem::path& path,
                                      size_t count, const Read& read_some) {
  std::string bytes(count, '\0');
  size_t done = 0;
  while (done < count) {
    const ssize_t got = read_some(bytes.data() + done, count - done, done);
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) return SystemError("read", path, errno);
    if (got == 0) break;
    done += got;
  }
  bytes.resize(done);
  return bytes;
}

}  // namespace

absl::StatusOr<std::unique_ptr<InputFile>> InputFile::Open(
    const std::filesystem::path& path) {
  std::unique_ptr<InputFile> file(new InputFile);
  file->path_ = path;
  file->descriptor_ = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  struct stat facts = {};
  if (file->descriptor_ < 0 || fstat(file->descriptor_, &facts) != 0) {
    return SystemError("read", path, errno);
  }
  if (S_ISDIR(facts.st_mode)) return SystemError("read", path, EISDIR);
  file->size_ = facts.st_size;
  return file;
}

InputFile::~InputFile() {
  if (descriptor_ >= 0) close(descriptor_);
}

absl::StatusOr<std::string> InputFile::ReadAt(uint64_t offset,
                                              uint64_t count) const {
  return ReadFully(path_, offset < size_ ? std::min(count, size_ - offset) : 0,
                   [&](char* to, size_t wanted, size_t done) {
                     return pread(descriptor_, to, wanted, offset + done);
                   });
}

absl::StatusOr<std::string> InputFile::ReadMore() {
  return ReadFully(path_, 1 << 16, [&](char* to, size_t wanted, size_t) {
    return read(descriptor_, to, wanted);
  });
}

absl::Status SystemError(const char* action, const std::filesystem::path& path,
                         int error_number) {
  const std::string message =
      absl::StrCat("cannot ", action, " ", path.string(), ": ",
                   std::generic_category().message(error_number));
  switch (error_number) {
    case ENOENT:
      return absl::NotFoundError(message);
    case EACCES:
    case EEXIST:
    case EISDIR:
    case ELOOP:
    case ENAMETOOLONG:
    case ENOTDIR:
    case EPERM:
    case EROFS:
      return absl::InvalidArgumentError(message);
    case EDQUOT:
    case EFBIG:
    case ENOSPC:
      return absl::ResourceExhaustedError(message);
    default:
      return absl::UnavailableError(message);
  }
}

absl::Status FileError(const std::filesystem::path& path,
                       absl::string_view what) {
  return absl::InvalidArgumentError(absl::StrCat(path.string(), ": ", what));
}

std::string Quoted(std::string_view text) {
  constexpr size_t kShown = 60;
  return absl::StrCat("\"",
                      absl::CHexEscape(std::string(text.substr(0, kShown))),
                      text.size() > kShown ? "...\"" : "\"");
}

bool IsFolder(const std::filesystem::path& path) {
  std::error_code ignored;
  return std::filesystem::is_directory(path, ignored);
}

bool IsFile(const std::filesystem::path& path) {
  std::error_code ignored;
  return std::filesystem::is_regular_file(path, ignored);
}

std::vector<std::filesystem::path> ListFolder(
    const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> entries;
  std::error_code error;
  for (std::filesystem::directory_iterator it(folder, error), end;
       !error && it != end; it.increment(error)) {
    if (it->path().filename().native()[0] != '.') entries.push_back(it->path());
  }
  std::sort(entries.begin(), entries.end(), [](const auto& a, const auto& b) {
    return strverscmp(a.c_str(), b.c_str()) < 0;
  });
  return entries;
}

std::filesystem::path EntryNamed(const std::filesystem::path& folder,
                                 const std::string& name) {
  std::error_code ignored;
  if (!std::filesystem::exists(folder / name, ignored)) {
    for (const std::filesystem::path& entry : ListFolder(folder)) {
      if (absl::EqualsIgnoreCase(entry.filename().native(), name)) return entry;
    }
  }
  return folder / name;
}

std::string ExtensionOf(const std::filesystem::path& path) {
  return absl::AsciiStrToLower(path.extension().native());
}

}  // namespace pilotage
