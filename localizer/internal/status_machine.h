// The five statuses, and every transition between them.
#pragma once

#include <algorithm>
#include <iterator>

#include "sensors/estimate.h"

namespace pilotage {

class StatusMachine {
 public:
  enum Event {
    kNoFilter,
    kRunning,
    kMatched,     // The map has lately corrected a pose that can be believed.
    kUnmatched,   // The map pose can be believed, but is carried by odometry.
    kWithdrawn,   // There is no map pose, or none to be believed.
    kMapChanged,  // By the user, so no pose has been lost.
  };

  TrackingStatus status() const { return status_; }

  // An event without a row changes nothing.
  void Handle(Event event) {
    const auto row = std::ranges::find_if(kTransitions, [&](const Row& one) {
      return one.from == status_ && one.event == event;
    });
    if (row != std::end(kTransitions)) status_ = row->to;
  }

 private:
  struct Row {
    TrackingStatus from;
    Event event;
    TrackingStatus to;
  };
  using Status = TrackingStatus;
  static constexpr Row kTransitions[] = {
      {Status::kInitializing, kRunning, Status::kOdometry},
      {Status::kOdometry, kNoFilter, Status::kInitializing},
      {Status::kOdometry, kMatched, Status::kLocalized},
      {Status::kOdometry, kUnmatched, Status::kCoasting},
      {Status::kLocalized, kUnmatched, Status::kCoasting},
      {Status::kLocalized, kWithdrawn, Status::kLost},
      {Status::kLocalized, kNoFilter, Status::kLost},
      {Status::kLocalized, kMapChanged, Status::kOdometry},
      {Status::kCoasting, kMatched, Status::kLocalized},
      {Status::kCoasting, kWithdrawn, Status::kLost},
      {Status::kCoasting, kNoFilter, Status::kLost},
      {Status::kCoasting, kMapChanged, Status::kOdometry},
      {Status::kLost, kMatched, Status::kLocalized},
      {Status::kLost, kUnmatched, Status::kCoasting},
      {Status::kLost, kMapChanged, Status::kOdometry},
  };

  TrackingStatus status_ = Status::kInitializing;
};

}  // namespace pilotage
