// One robot's session: requests in, responses out, with no transport.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "localizer/localizer.h"
#include "mapsearch/map_repository.h"
#include "proto/fleet_convert.h"
#include "proto/session_messages.h"
#include "server/access.h"

namespace pilotage {

// For each camera. It bounds the memory and time that one frame can take.
inline constexpr int64_t kMaxCameraPixels = 4096 * 3072;

struct SessionContext {
  std::shared_ptr<MapRepository> maps;  // Null where there are none.
  Grant grant;
  std::string worker;
  // Runs a live session's map queries somewhere else.
  std::function<void(std::function<void()>)> run_query;
};

class FaultLog;

// A request is converted once on its way in, and a response once on its way
// out. Not thread-safe. After a failure it takes no more requests.
class Session {
 public:
  explicit Session(SessionContext context);
  ~Session();

  // Whether Handle may have to wait for a map to open.
  static bool OpensMap(const v1::SessionRequest& request);

  // With `late`, a live session drops the request's frame.
  absl::Status Handle(const v1::SessionRequest& request, bool late,
                      v1::SessionResponse& response);

  // Answers what is left, at the end of the stream.
  absl::Status Finish(v1::SessionResponse& response);

  // Gives the robot what it needs to go on elsewhere.
  void HandOver(v1::SessionResponse& response);

  // Fills in who the robot is and where. Times are left to the caller.
  void Describe(RobotState& state) const;

  bool started() const { return localizer_ != nullptr; }

 private:
  absl::Status Start(Hello hello, SessionOutput& output);
  absl::StatusOr<OpenedMap> OpenMap(const MapRef& map) const;
  bool Resume(const SessionCheckpoint& checkpoint);
  void ApplyCommands(const SessionInput& input, SessionOutput& output);
  void ChangeMap(const MapRef& choice, SessionOutput& output);
  void AddImu(const std::vector<ImuSample>& samples);
  void AddFrame(WireFrame message, bool late, SessionOutput& output);
  void WriteInfo(SessionOutput& output) const;
  void WriteResults(SessionOutput& output);
  void WriteCheckpoint(SessionOutput& output);

  SessionContext context_;
  std::string robot_;
  uint64_t id_ = 0;
  bool replay_ = false;
  Rig rig_;
  OpenedMap map_;
  bool uses_map_ = true;  // The odometry filter does not.
  std::unique_ptr<Localizer> localizer_;
  std::unique_ptr<FaultLog> faults_;

  // After a resume, until the first sample and frame that are new.
  std::optional<int64_t> skip_imu_before_ns_;
  std::optional<int64_t> skip_frames_until_ns_;
  std::optional<int64_t> checkpoint_ns_;

  Estimate last_;
  std::string last_warning_;
  int64_t frames_ = 0;
  int64_t waiting_frames_ = 0;
  int64_t dropped_frames_ = 0;
  double decoding_s_ = 0;
};

// A session for Client::CreateInProcess.
std::function<absl::Status(const v1::SessionRequest*, v1::SessionResponse*)>
MakeSessionHandler(SessionContext context);

}  // namespace pilotage
