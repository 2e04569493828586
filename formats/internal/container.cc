#include "formats/internal/container.h"

#include <cerrno>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "formats/internal/bag/bag.h"
#include "formats/internal/euroc.h"
#include "formats/internal/input_file.h"
#include "formats/internal/video_refusal.h"
#include "sensors/status_macros.h"

namespace pilotage {

void ReaderFaults::Note(const std::string& code, absl::string_view message) {
  const std::lock_guard lock(mutex_);
  Fault& fault = faults_[code];
  if (fault.count++ == 0) fault.first = std::string(message);
}

void ReaderFaults::NoteOnce(const std::string& code,
                            absl::string_view message) {
  {
    const std::lock_guard lock(mutex_);
    if (seen_.size() >= kMaxSeen || !seen_.emplace(message).second) return;
  }
  Note(code, message);
}

std::vector<Warning> ReaderFaults::warnings() const {
  const std::lock_guard lock(mutex_);
  std::vector<Warning> warnings;
  for (const auto& [code, fault] : faults_) {
    warnings.push_back({code, fault.count == 1
                                  ? fault.first
                                  : absl::StrCat(fault.first, " (the first of ",
                                                 fault.count, ")")});
  }
  return warnings;
}

std::map<std::string, int64_t> ReaderFaults::counts() const {
  const std::lock_guard lock(mutex_);
  std::map<std::string, int64_t> counts;
  for (const auto& [code, fault] : faults_) counts[code] = fault.count;
  return counts;
}

absl::StatusOr<std::unique_ptr<RecordingSource>> OpenRecordingSource(
    const std::filesystem::path& path, ReaderFaults& faults) {
  std::error_code error;
  if (!std::filesystem::exists(path, error)) {
    return SystemError("read", path, error ? error.value() : ENOENT);
  }
  if (IsEurocFolder(path)) return OpenEuroc(path, faults);
  if (IsBag(path)) return OpenBag(path, faults);
  PILOTAGE_RETURN_IF_ERROR(RefuseVideoFile(path));
  return FileError(path,
                   "not a recording; need a EuRoC folder (with cam0/data.csv, "
                   "under mav0 or not), a ROS 1 bag, or a ROS 2 bag");
}

}  // namespace pilotage
