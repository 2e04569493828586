// All that the robot's threads and the link's thread share.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <vector>

#include "client/client.h"
#include "client/internal/outbox.h"
#include "client/internal/predictor.h"
#include "pilotage/v1/session.pb.h"

namespace pilotage {

// Safe to call from many threads. Its lock is never held over I/O or a
// callback.
class Exchange {
 public:
  explicit Exchange(ClientOptions options);

  const ClientOptions& options() const { return options_; }
  void Warn(const Warning& warning) const;

  // The robot's side. Those that return a bool say whether there is something
  // new to send.
  bool AddImu(const ImuSample& sample);
  bool AddFrame(Outbox::FramePart frame);
  bool AddCommand(const v1::SessionRequest& command);
  bool Flush();
  void Close();
  std::optional<Prediction> Predict() const;
  ClientState state() const;
  absl::Status WaitForAnswers(int allowed);
  absl::StatusOr<SessionSummary> WaitForEnd();

  // The link's side. Begin gives the first request of a stream.
  v1::SessionRequest Begin();
  std::vector<RequestPart> NextRequest();
  void AddHeartbeat();
  bool AwaitsAnswer() const;
  bool IsClosedAndSent() const;
  absl::Status Receive(const v1::SessionResponse& response);
  void NoteBreak(const absl::Status& cause);
  void End(const absl::Status& outcome);

 private:
  bool Batch(RequestPart command = nullptr);
  void TakeInfo(const v1::SessionInfo& info);
  bool ClaimFrame(int64_t time_ns);

  const ClientOptions options_;
  const uint64_t session_id_;

  mutable std::mutex mutex_;
  std::condition_variable progress_;
  int awaited_ = -1;  // The most unanswered requests that end a wait for it.
  Outbox outbox_;
  Predictor predictor_;
  ClientState state_;
  SessionSummary summary_;
  bool was_connected_ = false;
  bool closed_ = false;

  // Not yet in the outbox.
  std::vector<ImuSample> samples_;
  Outbox::FramePart frame_;
  double last_imu_s_ = 0;
  // How far the IMU must reach for the last frame, while it has not.
  std::optional<double> imu_needed_s_;
  double look_ahead_s_;

  std::deque<int64_t> unanswered_frames_;
};

}  // namespace pilotage
