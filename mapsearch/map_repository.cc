#include "mapsearch/map_repository.h"

#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "mapsearch/internal/encode.h"
#include "mapsearch/map_checker.h"
#include "mapsearch/pack.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<MapInfo> MapRepository::Publish(const std::string& name,
                                               const MapData& map,
                                               const PublishOptions& options) {
  const ByteProducer pack = [&](const ByteSink& sink) {
    return WriteRecords(
        Container::kPack,
        [&](const RecordSink& records) { return EncodeMap(map, records); },
        sink);
  };
  return ImportPack(name, pack, options);
}

absl::StatusOr<MapData> MapRepository::Read(const MapRef& map) {
  MapData data;
  MapChecker checker(&data);
  PILOTAGE_RETURN_IF_ERROR(ReadRecords(
      Container::kPack,
      [&](const ByteSink& sink) { return ExportPack(map, sink); },
      [&](const Record& record) { return checker.Add(record); }));
  PILOTAGE_RETURN_IF_ERROR(checker.Finish().status());
  return data;
}

ByteProducer FileProducer(const std::filesystem::path& path,
                          std::function<void(double)> progress) {
  return [path, progress = std::move(progress)](const ByteSink& sink) {
    const auto unreadable = [&] {
      return absl::InvalidArgumentError(absl::StrCat(
          "cannot read ", path.string(), ": ", std::strerror(errno)));
    };
    // A container's user may read its standard input, but not open it again.
    const std::unique_ptr<FILE, int (*)(FILE*)> file(
        path == "/dev/stdin" ? fdopen(dup(STDIN_FILENO), "rb")
                             : std::fopen(path.c_str(), "rbe"),
        std::fclose);
    if (file == nullptr) return unreadable();
    std::error_code no_size;  // A pipe has none.
    const auto size =
        static_cast<double>(std::filesystem::file_size(path, no_size));
    std::string buffer(1 << 20, '\0');
    double done = 0;
    while (const size_t bytes =
               std::fread(buffer.data(), 1, buffer.size(), file.get())) {
      PILOTAGE_RETURN_IF_ERROR(sink({buffer.data(), bytes}));
      done += static_cast<double>(bytes);
      if (progress && !no_size) progress(done / size);
    }
    return std::ferror(file.get()) ? unreadable() : absl::OkStatus();
  };
}

}  // namespace pilotage
