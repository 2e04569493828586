#include "formats/internal/bag/bag_file.h"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "formats/files.h"
#include "formats/internal/bag/decompress.h"
#include "formats/internal/input_file.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

using BagOpener =
    absl::StatusOr<std::unique_ptr<BagFile>> (*)(const BagSource&);

BagOpener OpenerFor(std::string_view start) {
  if (start.starts_with("#ROSBAG V2.0\n")) return OpenRos1Bag;
  if (start.starts_with("\x89MCAP0\r\n")) return OpenMcap;
  if (start.starts_with("SQLite format 3")) return OpenSqliteBag;
  return nullptr;
}

absl::StatusOr<std::string> FirstBytes(const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto file, InputFile::Open(path));
  return file->ReadAt(0, 16);
}

absl::StatusOr<std::unique_ptr<BagFile>> OpenUnpacked(const BagSource& source) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::string start, FirstBytes(source.path));
  if (const BagOpener open = OpenerFor(start)) return open(source);
  return FileError(source.shown,
                   start.empty() ? "is empty"
                                 : "not a bag; need ROS 1's format 2.0, or ROS "
                                   "2's SQLite or MCAP");
}

// SQLite needs a real file, and so does a second cursor. The copy has no name
// once it is open, so that it goes when the process does.
absl::StatusOr<std::unique_ptr<BagFile>> OpenPacked(const BagSource& packed) {
  const char* folder = std::getenv("TMPDIR");
  std::string copy =
      absl::StrCat(folder && *folder ? folder : "/tmp", "/pilotage-bag-XXXXXX");
  const int descriptor = mkstemp(copy.data());
  if (descriptor < 0) return SystemError("write", copy, errno);
  close(descriptor);
  const absl::Cleanup remove = [&] { unlink(copy.c_str()); };
  PILOTAGE_ASSIGN_OR_RETURN(const auto input, InputFile::Open(packed.path));
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile output, AtomicFile::Create(copy));
  PILOTAGE_ASSIGN_OR_RETURN(const bool whole, UnpackZstdFile(*input, output));
  if (const absl::Status status = output.Commit(); !status.ok()) {
    return absl::Status(
        status.code(),
        absl::StrCat(status.message(), "; to unpack ", packed.shown.string(),
                     ", set TMPDIR to a folder with more room"));
  }
  if (!whole) packed.NoteCutOff();
  return OpenUnpacked({copy, packed.shown, packed.faults});
}

}  // namespace

void BagSource::NoteCutOff() const {
  faults->NoteOnce("recording_cut_off",
                   absl::StrCat(shown.string(),
                                " was cut off; it is read as far as it goes"));
}

void BagSource::NoteDamage(absl::string_view what) const {
  faults->NoteOnce("bag_damaged", absl::StrCat(shown.string(), ": ", what));
}

bool HasBagMagic(const std::filesystem::path& path) {
  return IsFile(path) && OpenerFor(FirstBytes(path).value_or("")) != nullptr;
}

absl::StatusOr<std::unique_ptr<BagFile>> OpenBagFile(
    const std::filesystem::path& path, ReaderFaults& faults) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::string start, FirstBytes(path));
  return (IsZstd(start) ? OpenPacked : OpenUnpacked)({path, path, &faults});
}

}  // namespace pilotage
