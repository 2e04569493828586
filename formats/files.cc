#include "formats/files.h"

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <system_error>
#include <utility>

#include "absl/strings/str_cat.h"
#include "formats/image_codec.h"
#include "formats/internal/input_file.h"
#include "formats/internal/replacement.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr size_t kWriteBufferBytes = 1 << 16;

// Beside `path`, and used by no other process or thread.
std::filesystem::path PartialPath(const std::filesystem::path& path) {
  static std::atomic<uint64_t> count = 0;
  return path.parent_path() /
         absl::StrCat(".", path.filename().string().substr(0, 200), ".",
                      getpid(), "-", count++, ".partial");
}

}  // namespace

absl::StatusOr<AtomicFile> AtomicFile::Create(
    const std::filesystem::path& path) {
  AtomicFile file;
  file.path_ = path;
  std::error_code error;
  const std::filesystem::file_status old = std::filesystem::status(path, error);
  if (std::filesystem::is_regular_file(old)) {
    // Through a link, it is the link's target that is replaced.
    const std::filesystem::path target =
        std::filesystem::canonical(path, error);
    if (!error && std::filesystem::is_symlink(path, error)) file.path_ = target;
    file.partial_path_ = PartialPath(file.path_);
  } else if (!std::filesystem::exists(old)) {
    if (path.has_parent_path()) {
      std::filesystem::create_directories(path.parent_path(), error);
      if (error) return SystemError("make", path.parent_path(), error.value());
    }
    if (!path.has_filename()) return SystemError("write", path, EISDIR);
    file.partial_path_ = PartialPath(path);
  }
  file.descriptor_ = file.partial_path_.empty()
                         ? open(path.c_str(), O_WRONLY | O_CLOEXEC)
                         : OpenUnnamed(file.partial_path_);
  if (file.descriptor_ < 0) return SystemError("write", path, errno);
  return file;
}

AtomicFile::AtomicFile(AtomicFile&& other) noexcept {
  *this = std::move(other);
}

AtomicFile& AtomicFile::operator=(AtomicFile&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(partial_path_, other.partial_path_);
  std::swap(descriptor_, other.descriptor_);
  std::swap(error_, other.error_);
  std::swap(buffer_, other.buffer_);
  return *this;
}

AtomicFile::~AtomicFile() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!partial_path_.empty()) unlink(partial_path_.c_str());
}

void AtomicFile::Append(std::string_view bytes) {
  buffer_ += bytes;
  if (buffer_.size() >= kWriteBufferBytes) Flush();
}

void AtomicFile::Flush() {
  for (size_t done = 0; done < buffer_.size() && error_ == 0;) {
    const ssize_t written =
        write(descriptor_, buffer_.data() + done, buffer_.size() - done);
    if (written >= 0) {
      done += written;
    } else if (errno != EINTR) {
      error_ = errno;
    }
  }
  buffer_.clear();
}

absl::Status AtomicFile::Commit() {
  Flush();
  if (error_ == 0 && !partial_path_.empty()) {
    error_ = NameReplacement(descriptor_, partial_path_, path_);
  }
  if (close(std::exchange(descriptor_, -1)) != 0 && error_ == 0) error_ = errno;
  if (error_ == 0 && !partial_path_.empty()) {
    if (std::rename(partial_path_.c_str(), path_.c_str()) != 0) {
      error_ = errno;
    } else {
      partial_path_.clear();
    }
  }
  return error_ == 0 ? absl::OkStatus() : SystemError("write", path_, error_);
}

absl::Status WriteFile(const std::filesystem::path& path,
                       std::string_view content) {
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  file.Append(content);
  return file.Commit();
}

absl::StatusOr<std::string> ReadFile(const std::filesystem::path& path,
                                     int64_t max_bytes) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto file, InputFile::Open(path));
  const auto limit = static_cast<uint64_t>(max_bytes);
  if (file->size() > 0 && file->size() <= limit) {
    return file->ReadAt(0, file->size());
  }
  // A pipe does not say how much it holds.
  for (std::string content; file->size() == 0 && content.size() <= limit;) {
    PILOTAGE_ASSIGN_OR_RETURN(const std::string more, file->ReadMore());
    if (more.empty()) return content;
    content += more;
  }
  return FileError(path, absl::StrCat("larger than the limit of ", max_bytes,
                                      " bytes for such a file"));
}

absl::StatusOr<Image> ReadImageFile(const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(std::string bytes, ReadFile(path));
  const absl::StatusOr<EncodedImage> encoded = IdentifyImage(std::move(bytes));
  absl::StatusOr<Image> image =
      encoded.ok() ? DecodeImage(*encoded) : encoded.status();
  if (!image.ok()) return FileError(path, image.status().message());
  return image;
}

}  // namespace pilotage
