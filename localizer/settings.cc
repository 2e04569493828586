#include "localizer/settings.h"

#include <cmath>
#include <variant>

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct SettingRow {
  const char* name;
  std::variant<int*, double*> field;
  double least, most;
  const char* meaning;
};

// A name, once released, keeps working, and its range never narrows.
std::vector<SettingRow> SettingTable(LocalizerOptions& o) {
  return {
      {"pixel_sigma", &o.filter.pixel_sigma, 0.25, 5,
       "Noise of a tracked point, in pixels. Raise it for a soft or noisy "
       "image."},
      {"max_tracks", &o.front_end.max_tracks, 50, 400,
       "Points followed in the first camera. Tracking costs in proportion."},
      {"max_search_features", &o.front_end.max_search_features, 200, 2000,
       "Points described in an image while searching the map for the place."},
      {"max_clones", &o.filter.max_clones, 6, 20,
       "Past poses in the MSCKF window, which gains about ten a second."},
      {"max_slam_features", &o.filter.max_state_features, 0, 50,
       "Long tracks whose points stay in the filter's state."},
      {"max_remembered_keyframes", &o.filter.max_remembered_keyframes, 50, 600,
       "Map keyframes that keep their correlation with the state. Bounds "
       "memory."},
      {"max_remembered_landmarks", &o.filter.max_remembered_landmarks, 50, 1000,
       "Map landmarks that keep their correlation with the state. Bounds "
       "memory."},
  };
}

std::string ShownText(const std::string& text) {
  return absl::StrCat("\"", absl::CHexEscape(text.substr(0, 60)), "\"");
}

}  // namespace

std::vector<SettingInfo> ListSettings() {
  LocalizerOptions defaults;
  std::vector<SettingInfo> list;
  for (const SettingRow& row : SettingTable(defaults)) {
    list.push_back(
        {row.name, row.meaning,
         std::visit([](auto* field) -> double { return *field; }, row.field),
         row.least, row.most});
  }
  return list;
}

absl::Status ApplySetting(const std::string& name, const std::string& value,
                          LocalizerOptions& options) {
  std::vector<const char*> names;
  for (const SettingRow& row : SettingTable(options)) {
    names.push_back(row.name);
    if (name != row.name) continue;
    const bool whole = std::holds_alternative<int*>(row.field);
    double number = 0;
    if (!absl::SimpleAtod(value, &number) ||
        !(number >= row.least && number <= row.most) ||
        (whole && number != std::floor(number))) {
      return absl::InvalidArgumentError(absl::StrCat(
          "the setting ", name, " is ", ShownText(value), "; need a ",
          whole ? "whole " : "", "number from ", row.least, " to ", row.most));
    }
    if (whole) {
      *std::get<int*>(row.field) = static_cast<int>(number);
    } else {
      *std::get<double*>(row.field) = number;
    }
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("there is no setting ", ShownText(name), "; need one of ",
                   absl::StrJoin(names, ", ")));
}

absl::Status ApplySettings(const Settings& settings,
                           LocalizerOptions& options) {
  for (const auto& [name, value] : settings) {
    PILOTAGE_RETURN_IF_ERROR(ApplySetting(name, value, options));
  }
  return absl::OkStatus();
}

}  // namespace pilotage
