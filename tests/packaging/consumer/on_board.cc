// Localizes with no server, and prints the filter and how many frames it
// answered.
#include <iostream>

#include "estimator/options.h"
#include "localizer/localizer.h"
#include "resting_robot.h"

int main() {
  const pilotage::LocalizerOptions options;
  const auto made = pilotage::Localizer::Create(RestingRig(), options, nullptr);
  if (!made.ok()) return 1;
  pilotage::Localizer& localizer = **made;
  PlayRest([&](const auto& sample) { localizer.AddImu(sample); },
           [&](const auto& frame) { localizer.AddFrame(frame).IgnoreError(); });
  localizer.Flush();
  std::cout << pilotage::FilterName(options.filter.kind) << " "
            << localizer.TakeEstimates().size() << "\n";
}
