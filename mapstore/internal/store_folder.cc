#include "mapstore/internal/store_folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstring>
#include <fstream>
#include <system_error>
#include <thread>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

namespace fs = std::filesystem;

constexpr char kMarkerFile[] = "PILOTAGE";
constexpr char kMarkerText[] = "Pilotage map store, format ";
constexpr char kServerFile[] = "SERVER";

std::string FirstLineOf(const fs::path& path) {
  char line[300] = {};
  std::ifstream(path).getline(line, sizeof(line));
  return std::string(absl::StripAsciiWhitespace(line));
}

absl::Status FolderError(const char* action, const fs::path& path, int error) {
  const std::string message =
      absl::StrCat("cannot ", action, " the store ", path.string(), ": ",
                   std::strerror(error));
  return error == ENOSPC || error == EDQUOT || error == EFBIG
             ? absl::ResourceExhaustedError(message)
             : absl::FailedPreconditionError(message);
}

// Returns errno, or 0.
int WriteDurably(const fs::path& path, const std::string& text) {
  const fs::path partial = fs::path(path) += ".new";
  const int file =
      open(partial.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
  if (file < 0) return errno;
  errno = ENOSPC;  // What a short write means.
  const bool done = write(file, text.data(), text.size()) == std::ssize(text) &&
                    fsync(file) == 0 &&
                    rename(partial.c_str(), path.c_str()) == 0;
  const int error = done ? 0 : errno;
  close(file);
  if (!done) unlink(partial.c_str());
  return error;
}

}  // namespace

StoreFolder::StoreFolder(fs::path path, bool read_only)
    : path_(std::move(path)), read_only_(read_only) {}

StoreFolder::~StoreFolder() {
  if (names_server_) unlink((path_ / kServerFile).c_str());
  if (descriptor_ >= 0) close(descriptor_);
}

absl::StatusOr<std::unique_ptr<StoreFolder>> StoreFolder::Open(
    const fs::path& path, const StoreOptions& options) {
  std::error_code error;
  if (!options.read_only) fs::create_directories(path, error);
  if (error) return FolderError("create", path, error.value());
  const bool writable = access(path.c_str(), W_OK) == 0;
  const int why_not = errno;
  std::unique_ptr<StoreFolder> folder(
      new StoreFolder(path, options.read_only || !writable));
  PILOTAGE_RETURN_IF_ERROR(folder->Lock(options));
  if (!options.read_only && !writable && options.server_address.empty()) {
    return FolderError("write to", path, why_not);
  }
  PILOTAGE_RETURN_IF_ERROR(folder->ReadMarker());
  if (!folder->read_only_) {
    PILOTAGE_RETURN_IF_ERROR(folder->PrepareToWrite(options.server_address));
  }
  return folder;
}

absl::Status StoreFolder::Write(const std::string& name,
                                const std::string& text) const {
  const int error = WriteDurably(path_ / name, text);
  if (error != 0) return FolderError("write to", path_, error);
  if (fsync(descriptor_) != 0) return FolderError("write to", path_, errno);
  return absl::OkStatus();
}

absl::Status StoreFolder::MarkAsStore() {
  PILOTAGE_RETURN_IF_ERROR(
      Write(kMarkerFile, absl::StrCat(kMarkerText, kMapFormat, "\n")));
  is_store_ = true;
  return absl::OkStatus();
}

absl::Status StoreFolder::ClearIncoming() const {
  std::error_code error;
  fs::remove_all(incoming_path(), error);
  fs::create_directory(incoming_path(), error);
  return error ? FolderError("write to", path_, error.value())
               : absl::OkStatus();
}

// flock() keeps readers and writers apart. A server also holds a lock of the
// other, independent kind, so that nobody waits for it to finish.
absl::Status StoreFolder::Lock(const StoreOptions& options) {
  descriptor_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ < 0 && errno == ENOENT) {
    return absl::NotFoundError(
        absl::StrCat("there is no store at ", path_.string(),
                     "; `pilotage map build` or `map import` makes one"));
  }
  if (descriptor_ < 0) return FolderError("open", path_, errno);
  const auto deadline = std::chrono::steady_clock::now() +
                        std::chrono::duration<double>(options.wait_s);
  while (flock(descriptor_, (read_only_ ? LOCK_SH : LOCK_EX) | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return FolderError("lock", path_, errno);
    if (HeldByServer()) {
      std::string address = FirstLineOf(path_ / kServerFile);
      if (address.empty() || address.ends_with(":0")) address = "HOST:PORT";
      return absl::FailedPreconditionError(
          absl::StrCat("a running server holds the store ", path_.string(),
                       "; use --server ", address,
                       " in place of --store, or stop the server"));
    }
    if (std::chrono::steady_clock::now() >= deadline) {
      return absl::UnavailableError(absl::StrCat(
          "another command is using the store ", path_.string(),
          "; try again when it ends, or share the store through `pilotage "
          "serve` and --server"));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  if (!options.server_address.empty()) {
    struct flock whole = {.l_type = F_RDLCK, .l_whence = SEEK_SET};
    fcntl(descriptor_, F_OFD_SETLK, &whole);  // Only the message depends on it.
  }
  return absl::OkStatus();
}

bool StoreFolder::HeldByServer() const {
  struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
  return fcntl(descriptor_, F_OFD_GETLK, &whole) == 0 &&
         whole.l_type != F_UNLCK;
}

// An empty folder is an empty store, and so is one killed in the making, which
// has no table file yet.
absl::Status StoreFolder::CheckUnmarked() const {
  std::error_code error;
  for (const fs::path& file : fs::directory_iterator(database_path(), error)) {
    if (file.extension() != ".sst") continue;
    return absl::DataLossError(absl::StrCat(
        path_.string(), " holds a database, but has lost its file ",
        kMarkerFile, ". If it is a map store, put the file back, with the one ",
        "line \"", kMarkerText, kMapFormat,
        "\", and run `pilotage map verify`"));
  }
  if (!read_only_ || fs::is_empty(path_, error) ||
      fs::exists(incoming_path(), error)) {
    return absl::OkStatus();
  }
  return absl::NotFoundError(absl::StrCat(
      path_.string(), " is not a map store: it has no file ", kMarkerFile));
}

absl::Status StoreFolder::ReadMarker() {
  std::error_code error;
  if (!fs::exists(path_ / kMarkerFile, error)) return CheckUnmarked();
  if (access((path_ / kMarkerFile).c_str(), R_OK) != 0) {
    return FolderError("read", path_, errno);
  }
  const std::string line = FirstLineOf(path_ / kMarkerFile);
  absl::string_view number = line;
  uint32_t format = 0;
  if (!absl::ConsumePrefix(&number, kMarkerText) ||
      !absl::SimpleAtoi(number, &format)) {
    return absl::DataLossError(absl::StrCat((path_ / kMarkerFile).string(),
                                            " is damaged: it gives no format"));
  }
  if (format != kMapFormat) {
    return absl::FailedPreconditionError(absl::StrCat(
        "the store ", path_.string(), " has format ", format,
        " and this release reads format ", kMapFormat, "; upgrade Pilotage"));
  }
  is_store_ = true;
  return absl::OkStatus();
}

absl::Status StoreFolder::PrepareToWrite(const std::string& server_address) {
  std::error_code error;
  if (!is_store_ && fs::exists(incoming_path(), error) &&
      !fs::is_empty(incoming_path(), error)) {
    return absl::FailedPreconditionError(
        absl::StrCat(path_.string(),
                     " is not a map store, and its folder 'incoming' is in "
                     "the way; choose another place"));
  }
  if (is_store_) fs::remove(path_ / kServerFile, error);
  names_server_ = !server_address.empty() &&
                  WriteDurably(path_ / kServerFile, server_address + "\n") == 0;
  return absl::OkStatus();
}

}  // namespace pilotage
