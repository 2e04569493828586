// The two forms in which `pilotage check` prints what it found.
#pragma once

#include <string>
#include <vector>

#include "inspection/check_report.h"

namespace pilotage {

std::string CheckReportText(const CheckReport& report);
std::string CheckReportsJson(const std::vector<CheckReport>& reports);

}  // namespace pilotage
