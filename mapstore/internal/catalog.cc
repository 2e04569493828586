#include "mapstore/internal/catalog.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "absl/strings/str_join.h"
#include "pilotage/stored/stored.pb.h"
#include "proto/map_convert.h"
#include "proto/parse.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

std::string ListVersions(const std::vector<MapRef>& versions) {
  return absl::StrJoin(versions, ", ", [](std::string* out, const MapRef& ref) {
    absl::StrAppend(out, ref.version);
  });
}

}  // namespace

absl::StatusOr<Catalog> Catalog::Decode(std::string_view bytes) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto message,
                            ParseStored<stored::Catalog>(bytes));
  Catalog catalog;
  for (const stored::UsedName& name : message.names()) {
    catalog.last_versions_[name.name()] = name.last_version();
  }
  std::map<std::string, int> active_counts;
  for (const stored::Version& version : message.versions()) {
    PILOTAGE_ASSIGN_OR_RETURN(MapInfo info, FromProto(version.info()));
    info.robots.clear();
    active_counts[info.ref.name] += info.active ? 1 : 0;
    if (info.ref.version > catalog.last_versions_[info.ref.name] ||
        !catalog.entries_.insert({info.ref, {info, version.data_id()}})
             .second) {
      return Malformed("it misnumbers ", info.ref.ToString());
    }
  }
  for (const auto& [name, count] : active_counts) {
    if (count != 1) {
      return Malformed("it gives '", name, "' ", count, " active versions");
    }
  }
  return catalog;
}

std::string Catalog::Encode() const {
  stored::Catalog message;
  for (const auto& [ref, entry] : entries_) {
    stored::Version& version = *message.add_versions();
    ToProto(entry.info, version.mutable_info());
    version.set_data_id(entry.data_id);
  }
  for (const auto& [name, last_version] : last_versions_) {
    stored::UsedName& used = *message.add_names();
    used.set_name(name);
    used.set_last_version(last_version);
  }
  return message.SerializeAsString();
}

absl::StatusOr<const CatalogEntry*> Catalog::Find(const MapRef& map) const {
  for (auto at = entries_.lower_bound(map);
       at != entries_.end() && at->first.name == map.name; ++at) {
    if (at->first == map ||
        (map.version == kActiveVersion && at->second.info.active)) {
      return &at->second;
    }
  }
  return Missing(map);
}

absl::StatusOr<MapRef> Catalog::Add(CatalogEntry entry, bool activate) {
  uint32_t& last_version = last_versions_[entry.info.ref.name];
  if (last_version == std::numeric_limits<uint32_t>::max()) {
    return absl::OutOfRangeError("this name has no version numbers left");
  }
  entry.info.ref.version = ++last_version;
  entry.info.active = false;
  const MapRef ref = entry.info.ref;
  entries_[ref] = std::move(entry);
  if (activate || VersionsOf(ref.name).size() == 1) Activate(ref);
  return ref;
}

void Catalog::Activate(const MapRef& map) {
  for (const MapRef& ref : VersionsOf(map.name)) {
    entries_[ref].info.active = ref == map;
  }
}

absl::StatusOr<std::vector<MapRef>> Catalog::ChooseToDelete(
    const MapRef& map, bool all_versions) const {
  PILOTAGE_RETURN_IF_ERROR(Find(map).status());
  if (map.version != kActiveVersion) {
    if (!all_versions) return std::vector{map};
    return absl::InvalidArgumentError(
        "give either a version or --all, not both");
  }
  std::vector<MapRef> versions = VersionsOf(map.name);
  if (all_versions || versions.size() == 1) return versions;
  return absl::FailedPreconditionError(
      absl::StrCat("'", map.name, "' has the versions ", ListVersions(versions),
                   "; name one, as in ", versions.front().ToString(),
                   ", or delete them all with --all"));
}

absl::Status Catalog::Remove(const std::vector<MapRef>& versions) {
  for (const MapRef& ref : versions) {
    if (entries_[ref].info.active &&
        VersionsOf(ref.name).size() > versions.size()) {
      return absl::FailedPreconditionError(absl::StrCat(
          ref.ToString(), " is the active version; activate another first, ",
          "or delete the whole map with --all"));
    }
  }
  for (const MapRef& ref : versions) entries_.erase(ref);
  return absl::OkStatus();
}

absl::Status Catalog::CheckMerge(const Catalog& backup) const {
  for (const auto& [ref, entry] : backup.entries_) {
    const auto ours = entries_.find(ref);
    if (ours != entries_.end() &&
        ours->second.info.checksum != entry.info.checksum) {
      return absl::AlreadyExistsError(
          absl::StrCat("the store already has a different ", ref.ToString(),
                       "; delete it first, or restore into a new store"));
    }
  }
  return absl::OkStatus();
}

absl::Status Catalog::Merge(const Catalog& backup) {
  PILOTAGE_RETURN_IF_ERROR(CheckMerge(backup));
  for (const auto& [ref, entry] : backup.entries_) {
    entries_[ref] = entry;
    if (entry.info.active) Activate(ref);
  }
  for (const auto& [name, last_version] : backup.last_versions_) {
    last_versions_[name] = std::max(last_versions_[name], last_version);
  }
  return absl::OkStatus();
}

void Catalog::SetContent(const MapRef& map, const CatalogEntry& content) {
  CatalogEntry& entry = entries_[map];
  const MapInfo listed = entry.info;
  entry = content;
  entry.info.ref = listed.ref;
  entry.info.active = listed.active;
  entry.info.published_ns = listed.published_ns;
}

std::vector<MapRef> Catalog::VersionsOf(const std::string& name) const {
  std::vector<MapRef> versions;
  for (auto at = entries_.lower_bound({name});
       at != entries_.end() && at->first.name == name; ++at) {
    versions.push_back(at->first);
  }
  return versions;
}

// It names no other map, since the caller's token may not cover them.
absl::Status Catalog::Missing(const MapRef& map) const {
  const std::vector<MapRef> versions = VersionsOf(map.name);
  if (versions.empty()) {
    return absl::NotFoundError(
        absl::StrCat("there is no map named '", map.name,
                     "'; `pilotage map list` shows those there are"));
  }
  return absl::NotFoundError(absl::StrCat("'", map.name, "' has no version ",
                                          map.version, ", only ",
                                          ListVersions(versions)));
}

}  // namespace pilotage
