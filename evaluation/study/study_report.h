// report.html for a study: a single file that works offline.
#pragma once

#include <string>

#include "evaluation/study/study.h"

namespace pilotage {

std::string StudyReportHtml(const StudyResult& result);

}  // namespace pilotage
