// From the runs of one filter on one case to a row of the table.
#pragma once

#include <span>

#include "evaluation/study/internal/trial_run.h"
#include "evaluation/study/study.h"

namespace pilotage {

// Fills in the scores and the costs, from one or more runs of equal length.
StudyRow SummarizeRuns(std::span<const TrialRun> runs);

// The largest distance between the map positions of runs with the same seed and
// truth. Infinite if one has a map pose where the other has none.
double MaxMapDifference(std::span<const TrialRun> first,
                        std::span<const TrialRun> second);

}  // namespace pilotage
