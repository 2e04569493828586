// What a robot links: it streams sensors to a server, and always has a pose.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/connection.h"
#include "client/prediction.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/imu.h"
#include "sensors/rig.h"
#include "transport/names.h"

namespace pilotage {

namespace v1 {
class SessionRequest;
class SessionResponse;
}  // namespace v1

struct ClientOptions {
  ConnectionOptions connection;
  std::string robot;  // Shown to operators.
  Rig rig;
  std::string map;           // Empty for plain odometry.
  uint32_t map_version = 0;  // 0 takes the active one, and keeps it.
  std::string filter;        // Empty for the default.

  // A live robot's images are dropped when the link or the server is slow. A
  // replay's never are: pace it with WaitForAnswers.
  bool replay = false;

  // How long to keep trying, for the first connection and for a later one.
  // 0 means for ever.
  double connect_timeout_s = 0;
  double reconnect_timeout_s = 0;
  // A live link that owes an answer for this long counts as broken.
  double stall_timeout_s = 3;

  // Both run on the client's own thread, so keep them short. They may call any
  // method but the two that wait. Each frame is answered at most once, in
  // order. `on_warning` also gets the warnings that estimates carry.
  std::function<void(const Estimate&)> on_estimate;
  std::function<void(const Warning&)> on_warning;

  // As `pilotage settings` lists them: {{"max_tracks", "100"}}.
  std::map<std::string, std::string> settings;

  absl::Status Validate() const;
};

// The features that the server wants from a robot that sends tracks.
enum class WantedFeatures { kNone, kTracked, kThorough };

struct ClientState {
  bool connected = false;
  // Whether the session is over: finished, refused, or given up.
  bool ended = false;
  // Why it ended, or why it is not connected.
  absl::Status error;
  std::string worker;
  std::string map;
  uint32_t map_version = 0;
  WantedFeatures wanted = WantedFeatures::kNone;
  int64_t dropped_frames = 0;  // By the client or by the server.
  int64_t reconnects = 0;
  int64_t sent_bytes = 0;
};

// Since the last reconnection.
struct SessionSummary {
  std::map<std::string, int64_t> fault_counts;  // By warning code.
  std::map<std::string, double> stage_cpu_s;
};

// Safe to call from many threads. Only WaitForAnswers and Finish ever wait.
// When the link breaks, the client reconnects and resumes by itself.
class Client {
 public:
  // Returns at once, and connects in the background.
  static absl::StatusOr<std::unique_ptr<Client>> Create(ClientOptions options);

  // Answers a request, or with none, the end of the stream.
  using Handler = std::function<absl::Status(const v1::SessionRequest*,
                                             v1::SessionResponse*)>;

  // Without a server: `handler` and the callbacks run on the calling thread,
  // and there must be only one.
  static absl::StatusOr<std::unique_ptr<Client>> CreateInProcess(
      ClientOptions options, Handler handler);

  // Hangs up without waiting for answers.
  ~Client();

  void AddImu(const ImuSample& sample);

  // A frame holds images or tracks. Or `compressed` holds a JPEG or PNG file
  // for each camera, where an empty one is missing.
  void AddFrame(const Frame& frame, std::vector<std::string> compressed = {});

  // Where to look first. A wrong hint does no harm.
  void SetHint(const UncertainPose& map_from_imu);
  // Starts afresh. The odometry pose carries on.
  void Reset();
  // An empty name leaves the map. A refusal is the warning "map_refused".
  void ChangeMap(const std::string& name, uint32_t version = 0);

  // The pose at the newest IMU sample. Empty until the filter has started.
  std::optional<Prediction> Predict() const;

  ClientState state() const;

  // Waits until the server has all but the last `allowed` requests behind it.
  // There is about one request a frame. Fails once the session has failed.
  absl::Status WaitForAnswers(int allowed = 0);

  // Ends the stream, and waits for the last answers.
  absl::StatusOr<SessionSummary> Finish();

 private:
  class Impl;
  explicit Client(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

}  // namespace pilotage
