#include "mapsearch/map_search.h"

#include <map>
#include <string>
#include <utility>

#include "mapsearch/internal/encode.h"
#include "mapsearch/map_checker.h"
#include "mapsearch/stored_map.h"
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
  return OpenStoredMap(std::move(records),
                       std::make_shared<RecordCache>(kDefaultRecordCacheBytes),
                       0);
}

}  // namespace pilotage
