// The lone tables that formats/recording.h declares.
#include <utility>

#include "formats/internal/euroc.h"
#include "formats/internal/table_reader.h"
#include "formats/recording.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<std::vector<ImuSample>> ReadImuFile(
    const std::filesystem::path& path) {
  ReaderFaults faults;
  PILOTAGE_ASSIGN_OR_RETURN(const auto stream, OpenImuTable(path, faults));
  std::vector<ImuSample> samples;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto sample, stream->Next());
    if (!sample) return samples;
    samples.push_back(*sample);
  }
}

absl::StatusOr<std::vector<int64_t>> ReadStampFile(
    const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(
      TableReader table, TableReader::Open(path, {.columns = {TimeColumn()}}));
  std::vector<int64_t> stamps;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, table.Next());
    if (!more) return stamps;
    PILOTAGE_ASSIGN_OR_RETURN(stamps.emplace_back(), table.DistinctStamp());
  }
}

}  // namespace pilotage
