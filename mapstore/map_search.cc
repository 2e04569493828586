#include "mapstore/map_search.h"

#include <map>
#include <string>
#include <utility>

#include "mapstore/internal/encode.h"
#include "mapstore/internal/map_checker.h"
#include "mapstore/internal/matcher.h"
#include "mapstore/map_store.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct MemoryRecords final : RecordSource {
  absl::StatusOr<std::string> Get(RecordKey key) const override {
    return payloads.at(key);
  }

  std::map<RecordKey, std::string> payloads;
};

}  // namespace

absl::StatusOr<std::shared_ptr<const MapSearch>> IndexMap(const MapData& map) {
  auto records = std::make_shared<MemoryRecords>();
  MapChecker checker;
  PILOTAGE_RETURN_IF_ERROR(EncodeMap(map, [&](const Record& record) {
    records->payloads.emplace(record.key, record.payload);
    return checker.Add(record);
  }));
  auto cache = std::make_shared<RecordCache>(StoreOptions().cache_bytes);
  PILOTAGE_ASSIGN_OR_RETURN(
      MapVersion version,
      MapVersion::Load(std::move(records), std::move(cache), 0));
  return MakeMatcher(std::move(version));
}

}  // namespace pilotage
