#include "mapstore/internal/manifest.h"

#include <array>
#include <filesystem>
#include <fstream>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace pilotage {
namespace {

constexpr char kManifestNote[] = "COMMITTED";

// A MANIFEST's number and size, which together only grow.
std::pair<uint64_t, uint64_t> ManifestPosition(absl::string_view name,
                                               uint64_t bytes) {
  uint64_t number = 0;
  if (!absl::SimpleAtoi(absl::StripPrefix(name, "MANIFEST-"), &number)) {
    return {0, 0};
  }
  return {number, bytes};
}

// A log is made of 32 KiB blocks of fragments. Each has a CRC (4 bytes), its
// size (2, little-endian) and its type (1); types 2 and 3 are continued.
bool EndsWithinRecord(const std::filesystem::path& log, uint64_t bytes) {
  constexpr uint64_t kBlockBytes = 32768;
  std::ifstream file(log, std::ios::binary);
  std::array<uint8_t, 7> head = {};
  uint64_t at = 0;
  while (at < bytes) {
    const uint64_t left = kBlockBytes - at % kBlockBytes;
    if (left < head.size()) at += left;
    file.seekg(static_cast<std::streamoff>(at));
    if (!file.read(reinterpret_cast<char*>(head.data()), head.size())) {
      return true;
    }
    at += head.size() + (head[4] | head[5] << 8);
  }
  return at > bytes || head[6] == 2 || head[6] == 3;
}

}  // namespace

absl::Status NoteManifest(const StoreFolder& folder, const std::string& name,
                          uint64_t bytes) {
  return folder.Write(kManifestNote, absl::StrCat(name, " ", bytes, "\n"));
}

absl::Status CheckManifest(const StoreFolder& folder) {
  std::string name;
  std::ifstream(folder.database_path() / "CURRENT") >> name;
  const std::filesystem::path manifest = folder.database_path() / name;
  std::error_code error;
  const uint64_t bytes = std::filesystem::file_size(manifest, error);
  if (error) return absl::OkStatus();  // RocksDB reports this itself.

  const std::filesystem::path note = folder.path() / kManifestNote;
  std::string noted_name;
  uint64_t noted_bytes = 0;
  const bool cut_short = std::ifstream(note) >> noted_name >> noted_bytes
                             ? ManifestPosition(name, bytes) <
                                   ManifestPosition(noted_name, noted_bytes)
                             : EndsWithinRecord(manifest, bytes);
  if (!cut_short) return absl::OkStatus();
  return absl::DataLossError(absl::StrCat(
      manifest.string(),
      " has lost its end, and with it the store's last changes; copy the store "
      "again, or restore a backup into a new folder. To give those changes up "
      "instead, write \"none 0\" to ",
      note.string()));
}

}  // namespace pilotage
