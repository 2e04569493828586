// The robots of this process, and those that workers report to it.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "mapdata/map_info.h"
#include "proto/fleet_convert.h"
#include "server/access.h"

namespace pilotage {

// The sessions that run in this process.
struct OwnRobots {
  std::string worker;
  std::function<std::vector<RobotState>()> list;
  std::function<void(uint64_t session_id)> disconnect;
};

// Safe to call from many threads.
class Fleet {
 public:
  // For a process that runs sessions.
  void SetOwnRobots(OwnRobots own);

  // Those that the grant may see, each once, sorted by name.
  FleetListing List(const Grant& grant) const;

  std::vector<std::string> RobotsUsing(const MapRef& map) const;

  // `robot` is a name or a session id. Waits until the robot has gone.
  absl::StatusOr<RobotState> Disconnect(const Grant& grant,
                                        const std::string& robot);

  // Returns the sessions that an operator wants ended.
  std::vector<uint64_t> Report(const WorkerReport& report);

 private:
  using Clock = std::chrono::steady_clock;

  struct Worker {
    WorkerReport report;
    Clock::time_point heard;
  };

  bool IsReported(uint64_t session_id) const;

  mutable std::mutex mutex_;
  std::condition_variable reported_;
  OwnRobots own_;
  std::map<uint64_t, Worker> workers_;
  std::multiset<uint64_t> unwanted_;  // Sessions being disconnected.
};

}  // namespace pilotage
