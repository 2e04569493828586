#include "formats/internal/replacement.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <string>

namespace pilotage {
namespace {

void CopyPermissions(const std::filesystem::path& old,
                     const struct stat& status, int descriptor) {
  // Only root may give a file away, but its owner may choose among its groups.
  for (const uid_t owner : {status.st_uid, geteuid()}) {
    if (fchown(descriptor, owner, status.st_gid) == 0) break;
  }
  fchmod(descriptor, status.st_mode & 0777);
  constexpr char kAccessList[] = "system.posix_acl_access";
  std::array<char, 4096> list;
  const ssize_t size =
      getxattr(old.c_str(), kAccessList, list.data(), list.size());
  if (size > 0) fsetxattr(descriptor, kAccessList, list.data(), size, 0);
}

}  // namespace

int OpenUnnamed(const std::filesystem::path& path) {
  static const bool can_name_later = access("/proc/self/fd", X_OK) == 0;
  if (can_name_later) {
    const int descriptor = open((path.parent_path() / ".").c_str(),
                                O_WRONLY | O_TMPFILE | O_CLOEXEC, 0666);
    if (descriptor >= 0) return descriptor;
  }
  return open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
}

int NameReplacement(int descriptor, const std::filesystem::path& path,
                    const std::filesystem::path& old) {
  struct stat status = {};
  if (stat(old.c_str(), &status) == 0) {
    CopyPermissions(old, status, descriptor);
    if (fsync(descriptor) != 0 && errno != EINVAL) return errno;
  }
  if (fstat(descriptor, &status) != 0) return errno;
  if (status.st_nlink > 0) return 0;
  unlink(path.c_str());  // A killed process may have had this one's id.
  const std::string unnamed = "/proc/self/fd/" + std::to_string(descriptor);
  return linkat(AT_FDCWD, unnamed.c_str(), AT_FDCWD, path.c_str(),
                AT_SYMLINK_FOLLOW) == 0
             ? 0
             : errno;
}

}  // namespace pilotage
