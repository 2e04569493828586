#include "mapstore/in_use.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"

namespace pilotage {

absl::Status CheckUnused(const MapInfo& info) {
  constexpr ptrdiff_t kMaxNamedRobots = 20;
  if (info.robots.empty()) return absl::OkStatus();
  const ptrdiff_t named = std::min(std::ssize(info.robots), kMaxNamedRobots);
  const ptrdiff_t others = std::ssize(info.robots) - named;
  return absl::FailedPreconditionError(absl::StrCat(
      info.ref.ToString(), " is in use by ",
      absl::StrJoin(info.robots.begin(), info.robots.begin() + named, ", "),
      others > 0 ? absl::StrCat(" and ", others, " more") : "",
      "; wait until they leave it, or use `pilotage fleet disconnect`"));
}

}  // namespace pilotage
