// A study's result as tables of text, for the terminal and the report alike.
#pragma once

#include <string>
#include <vector>

#include "evaluation/study/study.h"

namespace pilotage {

struct StudyTable {
  std::string title;
  std::vector<std::vector<std::string>> rows;  // The first is the header.
};

// The first two columns of each name the case and the filter.
std::vector<StudyTable> StudyTables(const StudyResult& result);

// How many runs there were, and on what kind of data.
std::string DescribeRuns(const StudyResult& result);

}  // namespace pilotage
