// Drives a simulated robot through a Localizer, and scores the estimates.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "evaluation/simulation/feature_simulation.h"
#include "evaluation/simulation/rigs.h"
#include "localizer/localizer.h"

namespace pilotage {

// A hand-held walk round a circle of 6 m, facing its centre, from the origin.
Pose Stroll(double time_s);

struct Drive {
  Drive();

  // Gives the robot a good map along its path.
  void AddMap(double seconds);

  Rig rig = ForwardRig();  // Mono, unless a test says otherwise.
  std::optional<Rig> declared_rig;
  Path path = Stroll;
  FeatureSimulationOptions simulation;
  std::shared_ptr<const SimulatedMap> map;
  LocalizerOptions options;
  uint64_t seed = 1;
  // Called before each step is fed. It may change the step, or the localizer.
  std::function<void(SimulatedStep&, std::unique_ptr<Localizer>&)> edit;
};

struct Sample {
  double time_s;
  ImuState truth;
  Estimate estimate;

  // Of the pose in the map, which there must be.
  double MapError() const;
  double MapNees() const;
  double SpeedError() const;
};

struct Outcome {
  // The time of the first sample from `from_s` on that passes, or infinity.
  double First(const std::function<bool(const Estimate&)>& passes,
               double from_s = 0) const;
  double FirstLocalized(double from_s = 0) const;
  double FirstMotion() const;

  // Over the samples with a pose in the map, from `from_s` on.
  double MapRmse(double from_s = 0) const;
  double MeanMapNees(double from_s = 0) const;
  double WorstMapNees() const;

  // The most by which a step of the odometry pose differs from the true step.
  double WorstOdometryStep(double from_s = 0) const;

  const Rig& LastCalibration() const;
  const Sample& At(double time_s) const;
  bool Warned(const std::string& code) const;

  std::vector<Sample> samples;
  std::map<std::string, int64_t> faults;
};

Outcome Go(const Drive& drive, double seconds);

}  // namespace pilotage
