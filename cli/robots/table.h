// Text in aligned columns.
#pragma once

#include <string>
#include <vector>

namespace pilotage {

// A line for each row. The cells may hold users' text.
std::string FormatTable(std::vector<std::vector<std::string>> rows);

}  // namespace pilotage
