// Finds a stereo pair whose two cameras have changed places.
#pragma once

#include <cstdint>
#include <span>

#include "localizer/diagnosis/internal/findings.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

class StereoCheck {
 public:
  StereoCheck(Rig rig, Findings& findings);

  void Add(std::span<const TrackPoint> tracks, std::span<const Image> images);
  bool done() const { return done_; }
  bool suspects_a_swap() const { return votes_ > 0; }

 private:
  void Vote(int declared_matches, int swapped_matches);
  void TryImages(std::span<const Image> images);

  Rig rig_;
  Rig places_swapped_;  // The lenses stay, and their positions change.
  Findings& findings_;
  int64_t frames_ = 0;
  int trials_ = 0;
  int votes_ = 0;  // For swapped cameras, less those against.
  bool done_ = false;
};

}  // namespace pilotage
