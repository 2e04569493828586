#include "mapdata/map_info.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "mapdata/utf8.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// The position of the '@' in a text that ends like a version, or npos.
size_t FindVersionMark(const std::string& text) {
  const size_t mark = text.find_last_not_of("0123456789");
  const bool found =
      mark != std::string::npos && text[mark] == '@' && mark + 1 < text.size();
  return found ? mark : std::string::npos;
}

}  // namespace

std::string MapRef::ToString() const {
  return version == kActiveVersion ? name : absl::StrCat(name, "@", version);
}

absl::Status ValidateMapName(const std::string& name) {
  if (name.empty() || name.size() > kMaxMapNameBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("the map name has ", name.size(), " bytes; need 1 to ",
                     kMaxMapNameBytes));
  }
  if (!IsUtf8(name) ||
      std::any_of(name.begin(), name.end(), absl::ascii_iscntrl)) {
    return absl::InvalidArgumentError(
        "a map name must be UTF-8 text without control characters");
  }
  if (FindVersionMark(name) != std::string::npos) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the map name '", name, "' ends like a version; leave that out, ",
        "since the store numbers versions itself"));
  }
  return absl::OkStatus();
}

absl::StatusOr<MapRef> ParseMapRef(const std::string& text) {
  const size_t mark = FindVersionMark(text);
  MapRef ref{text.substr(0, mark)};
  PILOTAGE_RETURN_IF_ERROR(ValidateMapName(ref.name));
  if (mark != std::string::npos &&
      (!absl::SimpleAtoi(text.substr(mark + 1), &ref.version) ||
       ref.version == kActiveVersion)) {
    return absl::InvalidArgumentError(
        absl::StrCat("'", text, "' names no version; they count from 1, as in ",
                     ref.name, "@1"));
  }
  return ref;
}

}  // namespace pilotage
