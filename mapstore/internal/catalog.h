// Which versions a store has, and the rules for changing that.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "mapdata/map_info.h"

namespace pilotage {

struct CatalogEntry {
  MapInfo info;
  uint64_t data_id = 0;
};

// A value: a store changes a copy, writes it, and only then takes it up. Every
// map has exactly one active version.
class Catalog {
 public:
  static absl::StatusOr<Catalog> Decode(std::string_view bytes);
  std::string Encode() const;

  const std::map<MapRef, CatalogEntry>& entries() const { return entries_; }

  absl::StatusOr<const CatalogEntry*> Find(const MapRef& map) const;

  // Gives the entry the next version of its name, and returns that.
  absl::StatusOr<MapRef> Add(CatalogEntry entry, bool activate);

  // The version must exist.
  void Activate(const MapRef& map);

  // What a request to delete names.
  absl::StatusOr<std::vector<MapRef>> ChooseToDelete(const MapRef& map,
                                                     bool all_versions) const;
  absl::Status Remove(const std::vector<MapRef>& versions);

  // Whether no version of `backup` has the name and number of a different map.
  absl::Status CheckMerge(const Catalog& backup) const;
  // Its versions replace ours, and its active ones become active.
  absl::Status Merge(const Catalog& backup);

  // Takes the content's own account of a version that exists.
  void SetContent(const MapRef& map, const CatalogEntry& content);

 private:
  std::vector<MapRef> VersionsOf(const std::string& name) const;
  absl::Status Missing(const MapRef& map) const;

  std::map<MapRef, CatalogEntry> entries_;
  std::map<std::string, uint32_t> last_versions_;
};

}  // namespace pilotage
