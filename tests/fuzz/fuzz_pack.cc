// Fuzzes the reader of packs and backups, and the check of their records.
#include <string_view>

#include "mapsearch/map_checker.h"
#include "mapsearch/pack.h"

namespace pilotage {
namespace {

constexpr size_t kStreamHeaderBytes = 16;
constexpr size_t kRecordHeaderBytes = 17;

void FuzzFraming(Container container, std::string_view input) {
  ReadRecords(
      container, [&](const ByteSink& sink) { return sink(input); },
      [](const Record&) { return absl::OkStatus(); })
      .IgnoreError();
}

// Skips the checksums, which no mutation would get past.
void FuzzContent(std::string_view input) {
  MapData map;
  MapChecker checker(&map);
  for (size_t at = kStreamHeaderBytes;
       at + kRecordHeaderBytes <= input.size();) {
    const uint64_t kind = ReadNumber(input.substr(at, 1));
    const auto index =
        static_cast<uint32_t>(ReadNumber(input.substr(at + 1, 4)));
    const std::string_view payload = input.substr(
        at + kRecordHeaderBytes, ReadNumber(input.substr(at + 5, 4)));
    if (kind > static_cast<uint64_t>(RecordKind::kEnd) ||
        !checker.Add({{static_cast<RecordKind>(kind), index}, payload}).ok()) {
      return;
    }
    at += kRecordHeaderBytes + payload.size();
  }
  checker.Finish().IgnoreError();
}

}  // namespace
}  // namespace pilotage

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string_view input(reinterpret_cast<const char*>(data), size);
  pilotage::FuzzFraming(pilotage::Container::kPack, input);
  pilotage::FuzzFraming(pilotage::Container::kBackup, input);
  pilotage::FuzzContent(input);
  return 0;
}
