#include "mapstore/map_store.h"

#include <chrono>
#include <map>
#include <mutex>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "mapsearch/map_checker.h"
#include "mapsearch/pack.h"
#include "mapsearch/stored_map.h"
#include "mapstore/in_use.h"
#include "mapstore/internal/catalog.h"
#include "mapstore/internal/database.h"
#include "mapstore/internal/pins.h"
#include "mapstore/internal/staging.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// A version that is no longer active gives its memory back after this long.
constexpr std::chrono::minutes kIdleVersionLife(1);

// A published version's records, and the one opened copy of them.
struct SharedVersion {
  std::shared_ptr<StoredRecords> records;
  std::mutex mutex;  // For the rest. Held while the version loads.
  std::shared_ptr<const MapSearch> matcher;
  std::chrono::steady_clock::time_point last_opened;
};

struct FoundVersion {
  MapInfo info;
  std::shared_ptr<SharedVersion> shared;
  std::shared_ptr<const void> pin;
};

class MapStore final : public MapRepository {
 public:
  MapStore(std::shared_ptr<Database> database, Catalog catalog,
           int64_t cache_bytes)
      : database_(std::move(database)),
        cache_(std::make_shared<RecordCache>(cache_bytes)),
        catalog_(std::move(catalog)) {
    std::set<uint64_t> data_ids;
    for (const auto& [ref, entry] : catalog_.entries()) {
      data_ids.insert(entry.data_id);
      Share(std::make_shared<StoredRecords>(database_, entry.data_id));
    }
    database_->KeepOnly(data_ids);
  }

  absl::StatusOr<std::vector<MapInfo>> List() override {
    const std::lock_guard lock(mutex_);
    return Describe(catalog_);
  }

  absl::StatusOr<MapInfo> Show(const MapRef& map) override {
    PILOTAGE_ASSIGN_OR_RETURN(FoundVersion found, Find(map));
    return WithRobots(std::move(found.info));
  }

  absl::StatusOr<MapOverview> Overview(const MapRef& map,
                                       const OverviewLimits& limits) override {
    PILOTAGE_ASSIGN_OR_RETURN(FoundVersion found, Find(map));
    PILOTAGE_ASSIGN_OR_RETURN(MapOverview overview,
                              ReadOverview(*found.shared->records, limits));
    overview.info = WithRobots(std::move(found.info));
    return overview;
  }

  absl::StatusOr<OpenedMap> Open(const MapRef& map,
                                 const std::string& robot) override {
    PILOTAGE_ASSIGN_OR_RETURN(FoundVersion found, Find(map, robot));
    PILOTAGE_ASSIGN_OR_RETURN(const auto matcher, Load(*found.shared));
    const auto holder =
        std::make_shared<std::vector<std::shared_ptr<const void>>>(
            std::vector<std::shared_ptr<const void>>{matcher, found.pin});
    return OpenedMap{std::move(found.info), {holder, matcher.get()}};
  }

  absl::StatusOr<MapInfo> ImportPack(const std::string& name,
                                     const ByteProducer& pack,
                                     const PublishOptions& options) override {
    PILOTAGE_RETURN_IF_ERROR(ValidateMapName(name));
    PILOTAGE_RETURN_IF_ERROR(database_->OpenToWrite());
    PILOTAGE_ASSIGN_OR_RETURN(StagedVersion staged, StagePack(database_, pack));
    staged.entry.info.ref.name = name;
    staged.entry.info.published_ns = absl::GetCurrentTimeNanos();
    MapInfo info;
    PILOTAGE_RETURN_IF_ERROR(Change({staged.records}, [&](Catalog& catalog) {
      PILOTAGE_ASSIGN_OR_RETURN(const MapRef ref,
                                catalog.Add(staged.entry, options.activate));
      info = catalog.entries().at(ref).info;
      return absl::OkStatus();
    }));
    return info;
  }

  absl::Status ExportPack(const MapRef& map, const ByteSink& sink) override {
    PILOTAGE_ASSIGN_OR_RETURN(const FoundVersion found, Find(map));
    return WriteRecords(
        Container::kPack,
        [&](const RecordSink& out) { return found.shared->records->Scan(out); },
        sink);
  }

  absl::StatusOr<MapInfo> Verify(const MapRef& map) override {
    PILOTAGE_ASSIGN_OR_RETURN(FoundVersion found, Find(map));
    MapChecker checker;
    absl::Status status = found.shared->records->Scan(
        [&](const Record& record) { return checker.Add(record); });
    if (status.ok() && checker.Finish()->checksum != found.info.checksum) {
      status = absl::DataLossError("it is not the map that was published");
    }
    if (status.ok()) return WithRobots(std::move(found.info));
    return absl::DataLossError(absl::StrCat(
        found.info.ref.ToString(), " fails its check: ", status.message()));
  }

  absl::StatusOr<MapInfo> Activate(const MapRef& map) override {
    MapInfo info;
    PILOTAGE_RETURN_IF_ERROR(Change({}, [&](Catalog& catalog) {
      PILOTAGE_ASSIGN_OR_RETURN(const CatalogEntry* entry, catalog.Find(map));
      catalog.Activate(entry->info.ref);
      info = WithRobots(entry->info);
      return absl::OkStatus();
    }));
    return info;
  }

  absl::StatusOr<std::vector<MapInfo>> Delete(const MapRef& map,
                                              bool all_versions) override {
    std::vector<MapInfo> deleted;
    PILOTAGE_RETURN_IF_ERROR(Change({}, [&](Catalog& catalog) {
      if (map.version == kActiveVersion) {
        // Robots are the graver reason, so they are named before any other.
        PILOTAGE_RETURN_IF_ERROR(CheckMapUnused(catalog, map.name));
      }
      PILOTAGE_ASSIGN_OR_RETURN(const std::vector<MapRef> versions,
                                catalog.ChooseToDelete(map, all_versions));
      for (const MapRef& ref : versions) {
        deleted.push_back(WithRobots(catalog.entries().at(ref).info));
        PILOTAGE_RETURN_IF_ERROR(CheckUnused(deleted.back()));
      }
      return catalog.Remove(versions);
    }));
    return deleted;
  }

  absl::Status Backup(const ByteSink& sink) override {
    std::string catalog;
    RecordsList versions;
    {
      const std::lock_guard lock(mutex_);
      catalog = catalog_.Encode();
      for (const auto& [ref, entry] : catalog_.entries()) {
        versions.push_back(shared_.at(entry.data_id)->records);
      }
    }
    const RecordProducer records = [&](const RecordSink& out) {
      PILOTAGE_RETURN_IF_ERROR(out(Record({RecordKind::kCatalog}, catalog)));
      for (const auto& version : versions) {
        PILOTAGE_RETURN_IF_ERROR(version->Scan(out));
      }
      return absl::OkStatus();
    };
    return WriteRecords(Container::kBackup, records, sink);
  }

  absl::StatusOr<std::vector<MapInfo>> Restore(
      const ByteProducer& backup) override {
    PILOTAGE_RETURN_IF_ERROR(database_->OpenToWrite());
    PILOTAGE_ASSIGN_OR_RETURN(
        const StagedBackup staged,
        StageBackup(database_, backup, [&](const Catalog& incoming) {
          const std::lock_guard lock(mutex_);
          return catalog_.CheckMerge(incoming);
        }));
    PILOTAGE_RETURN_IF_ERROR(Change(staged.records, [&](Catalog& catalog) {
      return catalog.Merge(staged.catalog);
    }));
    return Describe(staged.catalog);
  }

 private:
  absl::Status CheckMapUnused(const Catalog& catalog,
                              const std::string& name) const {
    for (const auto& [ref, entry] : catalog.entries()) {
      if (ref.name != name) continue;
      PILOTAGE_RETURN_IF_ERROR(CheckUnused(WithRobots(entry.info)));
    }
    return absl::OkStatus();
  }

  MapInfo WithRobots(MapInfo info) const {
    info.robots = pins_->Robots(info.ref);
    return info;
  }

  std::vector<MapInfo> Describe(const Catalog& catalog) const {
    std::vector<MapInfo> versions;
    for (const auto& [ref, entry] : catalog.entries()) {
      versions.push_back(WithRobots(entry.info));
    }
    return versions;
  }

  void Share(const std::shared_ptr<StoredRecords>& records) {
    auto shared = std::make_shared<SharedVersion>();
    shared->records = records;
    shared_[records->data_id()] = std::move(shared);
  }

  // With a robot, it waits for any change under way, and then pins the version.
  absl::StatusOr<FoundVersion> Find(const MapRef& map,
                                    const std::string& robot = "") {
    std::unique_lock no_change(change_mutex_, std::defer_lock);
    if (!robot.empty()) no_change.lock();
    const std::lock_guard lock(mutex_);
    PILOTAGE_ASSIGN_OR_RETURN(const CatalogEntry* entry, catalog_.Find(map));
    return FoundVersion{
        entry->info, shared_.at(entry->data_id),
        robot.empty() ? nullptr : pins_->Add(entry->info.ref, robot)};
  }

  absl::StatusOr<std::shared_ptr<const MapSearch>> Load(SharedVersion& shared) {
    const std::lock_guard lock(shared.mutex);
    shared.last_opened = std::chrono::steady_clock::now();
    if (shared.matcher == nullptr) {
      CloseIdleVersions(shared);
      PILOTAGE_ASSIGN_OR_RETURN(
          shared.matcher,
          OpenStoredMap(shared.records, cache_, shared.records->data_id()));
    }
    return shared.matcher;
  }

  void CloseIdleVersions(const SharedVersion& loading) {
    const std::lock_guard lock(mutex_);
    for (const auto& [ref, entry] : catalog_.entries()) {
      SharedVersion& shared = *shared_.at(entry.data_id);
      if (entry.info.active || &shared == &loading) continue;
      const std::unique_lock idle(shared.mutex, std::try_to_lock);
      if (idle && shared.matcher.use_count() == 1 &&
          loading.last_opened - shared.last_opened > kIdleVersionLife) {
        shared.matcher.reset();
      }
    }
  }

  // Edits a copy of the catalog, which may list `added`, and makes it durable
  // before anyone sees it. Queries do not wait for the disk.
  absl::Status Change(const RecordsList& added,
                      const std::function<absl::Status(Catalog&)>& edit) {
    PILOTAGE_RETURN_IF_ERROR(database_->OpenToWrite());
    // Declared first, so that their files are removed after the locks are gone.
    std::map<uint64_t, std::shared_ptr<SharedVersion>> unlisted;
    const std::lock_guard change(change_mutex_);
    Catalog catalog = catalog_;
    PILOTAGE_RETURN_IF_ERROR(edit(catalog));
    // Even a write that fails may have reached the disk.
    for (const auto& records : added) records->Keep();
    PILOTAGE_RETURN_IF_ERROR(database_->WriteCatalog(catalog.Encode()));

    const std::lock_guard lock(mutex_);
    catalog_ = std::move(catalog);
    for (const auto& records : added) Share(records);
    unlisted.swap(shared_);
    for (const auto& [ref, entry] : catalog_.entries()) {
      shared_.insert(unlisted.extract(entry.data_id));
    }
    for (const auto& [data_id, shared] : unlisted) shared->records->Discard();
    return absl::OkStatus();
  }

  const std::shared_ptr<Database> database_;
  const std::shared_ptr<RecordCache> cache_;
  const std::shared_ptr<Pins> pins_ = std::make_shared<Pins>();
  // Changing the last two needs both locks, in this order; reading, either.
  std::mutex change_mutex_;
  std::mutex mutex_;
  Catalog catalog_;
  std::map<uint64_t, std::shared_ptr<SharedVersion>> shared_;  // By data id.
};

}  // namespace

absl::StatusOr<std::shared_ptr<MapRepository>> OpenMapStore(
    const std::filesystem::path& folder, const StoreOptions& options) {
  PILOTAGE_ASSIGN_OR_RETURN(auto locked, StoreFolder::Open(folder, options));
  PILOTAGE_ASSIGN_OR_RETURN(
      auto database, Database::Open(std::move(locked), options.on_full_disk));
  PILOTAGE_ASSIGN_OR_RETURN(const std::string bytes, database->ReadCatalog());
  absl::StatusOr<Catalog> catalog = Catalog::Decode(bytes);
  if (!catalog.ok()) {
    return absl::DataLossError(
        absl::StrCat("the catalog of ", folder.string(),
                     " is damaged: ", catalog.status().message()));
  }
  return std::shared_ptr<MapRepository>(std::make_shared<MapStore>(
      std::move(database), *std::move(catalog), options.cache_bytes));
}

}  // namespace pilotage
