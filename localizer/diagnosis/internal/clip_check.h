// Finds an IMU whose range is too small for its motion or its vibration.
//
// Free readings grow rarer towards their extreme. Clipped ones pile up on it.
#pragma once

#include <array>
#include <cstdint>

#include "localizer/diagnosis/internal/findings.h"
#include "sensors/imu.h"

namespace pilotage {

class ClipCheck {
 public:
  explicit ClipCheck(Findings& findings) : findings_(findings) {}

  void Add(const ImuSample& sample);  // It must be finite.

  // On all axes. Too few to be raised are counted too.
  int64_t clipped_readings() const;

 private:
  // The extreme of one axis in one direction.
  struct Rail {
    void Add(double size, int64_t sample);
    bool clips() const { return at > 1 && at > near; }

    double level = 0;
    int64_t at = 0;      // Readings at the level.
    int64_t near = 0;    // Readings just short of it.
    int64_t visits = 0;  // Runs of readings at it.
    int64_t last_sample = 0;
  };

  Findings& findings_;
  std::array<std::array<Rail, 2>, 6> rails_;
  int64_t samples_ = 0;
};

}  // namespace pilotage
