// Decides how far apart keyframes are, from how fast the view changes.
#pragma once

#include <vector>

#include "geometry/pose.h"
#include "mapping/internal/draft_keyframe.h"

namespace pilotage {

// One step moves the corners by about this angle, or turns the camera by that.
inline constexpr double kStepParallaxRad = 0.045;
inline constexpr double kStepTurnRad = 0.2;
inline constexpr double kFirstStepM = 0.15;

// How different the views of two cameras are, in steps.
double StepsBetween(const Pose& world_from_first, const Pose& world_from_second,
                    double step_m);

// Whether the robot has been away between two keyframes, `older` coming first.
bool IsEarlierVisit(const DraftKeyframe& older, const DraftKeyframe& newer);

// Which keyframes are worth storing: all but those that an earlier visit shows
// from the same place, and looking the same.
std::vector<bool> ChooseStoredKeyframes(DraftKeyframes keyframes,
                                        std::span<const LandmarkTrack> tracks);

// The step at `keyframe`, judged by the parallax since `previous`.
double MeasureStep(const DraftKeyframe& previous,
                   const DraftKeyframe& keyframe);

}  // namespace pilotage
