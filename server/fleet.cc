#include "server/fleet.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "transport/names.h"

namespace pilotage {
namespace {

constexpr std::chrono::seconds kForgetWorkerAfter(3);

// A robot that has moved may linger on its old worker, which hears it no more.
void KeepLatestOfEach(std::vector<RobotState>& robots) {
  std::sort(robots.begin(), robots.end(), [](const auto& a, const auto& b) {
    if (a.robot != b.robot) return a.robot < b.robot;
    return std::pair(a.session_id, a.silent_s) <
           std::pair(b.session_id, b.silent_s);
  });
  robots.erase(std::unique(robots.begin(), robots.end(),
                           [](const auto& a, const auto& b) {
                             return a.session_id == b.session_id &&
                                    a.robot == b.robot;
                           }),
               robots.end());
}

}  // namespace

void Fleet::SetOwnRobots(OwnRobots own) {
  const std::lock_guard lock(mutex_);
  own_ = std::move(own);
}

FleetListing Fleet::List(const Grant& grant) const {
  FleetListing list;
  std::vector<RobotState> robots;
  std::unique_lock lock(mutex_);
  if (own_.list) {
    robots = own_.list();
    list.workers.push_back(own_.worker);
  }
  const Clock::time_point now = Clock::now();
  for (const auto& [id, worker] : workers_) {
    if (now - worker.heard > kForgetWorkerAfter) continue;
    list.workers.push_back(worker.report.worker);
    const double age_s =
        std::chrono::duration<double>(now - worker.heard).count();
    for (const RobotState& robot : worker.report.robots) {
      robots.push_back(robot);
      robots.back().silent_s = std::max(0.0, robot.silent_s) + age_s;
    }
  }
  lock.unlock();
  KeepLatestOfEach(robots);
  for (RobotState& robot : robots) {
    if (grant.AllowsMap(robot.map.name)) {
      list.robots.push_back(std::move(robot));
    }
  }
  std::sort(list.workers.begin(), list.workers.end());
  return list;
}

std::vector<std::string> Fleet::RobotsUsing(const MapRef& map) const {
  std::vector<std::string> names;
  const FleetListing list = List(Grant{});
  for (const RobotState& robot : list.robots) {
    if (map == robot.map) {
      names.push_back(robot.robot);
    }
  }
  return names;
}

bool Fleet::IsReported(uint64_t session_id) const {
  for (const auto& [id, worker] : workers_) {
    if (Clock::now() - worker.heard > kForgetWorkerAfter) continue;
    for (const RobotState& robot : worker.report.robots) {
      if (robot.session_id == session_id) return true;
    }
  }
  return false;
}

absl::StatusOr<RobotState> Fleet::Disconnect(const Grant& grant,
                                             const std::string& robot) {
  const FleetListing list = List(grant);
  const RobotState* found = nullptr;
  std::vector<std::string> sessions;
  for (const RobotState& state : list.robots) {
    const std::string session = SessionName(state.session_id);
    if (robot != state.robot && robot != session) continue;
    found = &state;
    sessions.push_back(session);
  }
  if (found == nullptr) {
    return absl::NotFoundError(absl::StrCat(
        "no robot \"", robot, "\" is connected; see `pilotage fleet list`"));
  }
  if (sessions.size() > 1) {
    return absl::FailedPreconditionError(absl::StrCat(
        sessions.size(), " robots are called \"", robot,
        "\"; name one by its session: ", absl::StrJoin(sessions, ", ")));
  }
  const uint64_t id = found->session_id;
  std::unique_lock lock(mutex_);
  const auto disconnect = own_.disconnect;
  lock.unlock();
  if (disconnect) disconnect(id);
  lock.lock();
  const auto order = unwanted_.insert(id);
  const bool gone = reported_.wait_for(lock, kForgetWorkerAfter,
                                       [&] { return !IsReported(id); });
  unwanted_.erase(order);
  if (gone) return *found;
  return absl::UnavailableError(
      absl::StrCat("worker ", found->worker, " did not let the robot go"));
}

std::vector<uint64_t> Fleet::Report(const WorkerReport& report) {
  const std::lock_guard lock(mutex_);
  const Clock::time_point now = Clock::now();
  workers_[report.worker_id] = {report, now};
  std::erase_if(workers_, [&](const auto& entry) {
    return entry.second.report.leaving ||
           now - entry.second.heard > kForgetWorkerAfter;
  });
  reported_.notify_all();
  return {unwanted_.begin(), unwanted_.end()};
}

}  // namespace pilotage
