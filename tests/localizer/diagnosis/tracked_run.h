// A whole run in memory, which a test may spoil before it is diagnosed.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "localizer/diagnosis/sensor_diagnosis.h"

namespace pilotage {

struct Diagnosed {
  std::map<std::string, std::string> messages;  // By code.
  bool confirmed = false;
  std::vector<std::string> untested;

  std::vector<std::string> codes() const {
    std::vector<std::string> codes;
    for (const auto& [code, message] : messages) codes.push_back(code);
    return codes;
  }

  // The value that the cure of `code` gives for timeshift_cam_imu.
  double AdvisedShiftS(const std::string& code) const {
    return NumberAfter(code, "timeshift_cam_imu: ");
  }

  double NumberAfter(const std::string& code, const std::string& key) const {
    const std::string& message = messages.at(code);
    return std::stod(message.substr(message.find(key) + key.size()));
  }
};

struct TrackedRun {
  Rig rig;
  std::vector<ImuSample> samples;
  std::vector<Frame> frames;

  Diagnosed Diagnose() const {
    SensorDiagnosis diagnosis(rig);
    auto sample = samples.begin();
    for (const Frame& frame : frames) {
      for (; sample != samples.end() &&
             sample->time_ns <= frame.time_ns + rig.time_offset_ns;
           ++sample) {
        diagnosis.AddImu(*sample);
      }
      diagnosis.AddFrameStamp(frame.time_ns);
      diagnosis.AddTracks(frame.time_ns, frame.tracks, frame.images);
    }
    for (; sample != samples.end(); ++sample) diagnosis.AddImu(*sample);
    diagnosis.Finish();
    Diagnosed result = {.confirmed = diagnosis.confirmed(),
                        .untested = diagnosis.Untested()};
    for (const Warning& warning : diagnosis.TakeWarnings()) {
      result.messages[warning.code] += warning.message;
    }
    return result;
  }
};

}  // namespace pilotage
