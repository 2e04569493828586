#include "sensors/estimate.h"

namespace pilotage {

const char* StatusName(TrackingStatus status) {
  switch (status) {
    case TrackingStatus::kInitializing:
      return "INITIALIZING";
    case TrackingStatus::kOdometry:
      return "ODOMETRY";
    case TrackingStatus::kLocalized:
      return "LOCALIZED";
    case TrackingStatus::kCoasting:
      return "COASTING";
    case TrackingStatus::kLost:
      break;
  }
  return "LOST";
}

}  // namespace pilotage
