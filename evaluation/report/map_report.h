// report.html for one map version: a single file that works offline.
#pragma once

#include <string>

#include "mapdata/map_info.h"

namespace pilotage {

std::string MapReportHtml(const MapOverview& map);

}  // namespace pilotage
