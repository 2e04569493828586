// What one IMU of a recording shows without a calibration.
#pragma once

#include <cstdint>
#include <optional>

#include "localizer/diagnosis/sensor_diagnosis.h"
#include "sensors/time.h"
#include "sensors/timeline.h"

namespace pilotage {

class ImuSurvey {
 public:
  void Add(const ImuSample& sample) {
    timeline_.AddSample(sample);
    while (const std::optional<Timeline::Sample> next = timeline_.PopSample()) {
      if (!next->in_order) continue;
      if (next->step_s != 0 && steps_++ == 0) first_step_s_ = next->step_s;
      if (!first_ns_) first_ns_ = next->steady.time_ns;
      last_ = *next;
      diagnosis_.AddImu(next->steady);
    }
  }

  SensorDiagnosis& diagnosis() { return diagnosis_; }

  // Of its clock.
  int64_t steps() const { return steps_; }
  double first_step_s() const { return first_step_s_; }
  double total_step_s() const {
    return ToSeconds(last_.stamp_ns - last_.steady.time_ns);
  }

  double duration_s() const {
    return first_ns_ ? ToSeconds(last_.steady.time_ns - *first_ns_) : 0;
  }

 private:
  Timeline timeline_{0};
  SensorDiagnosis diagnosis_{
      {.cameras = {{{.width = 1, .height = 1, .fx = 1, .fy = 1}}}}};
  std::optional<int64_t> first_ns_;
  Timeline::Sample last_;
  int64_t steps_ = 0;
  double first_step_s_ = 0;
};

}  // namespace pilotage
