#include "playback/recording_run.h"

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <memory>
#include <utility>

#include "absl/strings/str_cat.h"
#include "evaluation/report/elapsed_clock.h"
#include "formats/matches.h"
#include "formats/trajectory.h"
#include "mapstore/map_store.h"
#include "remote/remote_maps.h"
#include "sensors/status_macros.h"
#include "server/session.h"

namespace pilotage {
namespace {

// Long enough for a server that was started just before.
constexpr double kFirstConnectionS = 5;

std::string RobotNameOf(const std::string& recording) {
  std::error_code error;
  std::filesystem::path path =
      std::filesystem::absolute(recording, error).lexically_normal();
  if (!path.has_filename()) path = path.parent_path();
  if (path.filename() == "mav0") path = path.parent_path();
  const std::string name = path.filename();
  return CheckRobotName(name).ok() ? name : "robot";
}

class RecordingPlayer {
 public:
  RecordingPlayer(const RecordingRun& run, Recording& recording, RunFiles files,
                  const LocalizerOptions& options)
      : run_(run),
        recording_(recording),
        files_(std::move(files)),
        uplink_(run.uplink, recording, options.front_end) {}

  absl::Status ReadInputs();
  absl::Status Connect();
  absl::Status Stream();
  absl::StatusOr<RunSummary> Conclude(absl::Status outcome);

 private:
  absl::Status SendFrame(RecordedFrame recorded);
  void FetchMapOverview();

  const RecordingRun& run_;
  Recording& recording_;
  std::vector<FrameMatches> matches_;
  int64_t matched_frames_ = 0;
  int64_t sent_frames_ = 0;
  RunContext context_;
  RunFiles files_;  // The client's thread has it until the client goes.
  Uplink uplink_;
  FrameTimer timer_;
  ElapsedClock clock_;
  double elapsed_s_ = 0;
  std::chrono::steady_clock::time_point began_;
  std::shared_ptr<MapRepository> maps_;
  std::unique_ptr<Client> client_;
};

absl::Status RecordingPlayer::ReadInputs() {
  context_.recording = run_.recording;
  if (!run_.truth_file.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(context_.truth, ReadTrajectory(run_.truth_file));
  }
  if (!run_.matches_file.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(matches_, ReadMatches(run_.matches_file));
  }
  return absl::OkStatus();
}

absl::Status RecordingPlayer::Connect() {
  RunSummary& summary = files_.summary();
  summary.robot = run_.robot.empty() ? RobotNameOf(run_.recording) : run_.robot;
  summary.filter = run_.filter;
  ClientOptions options{
      .robot = summary.robot,
      .rig = recording_.rig(),
      .map = run_.map.name,
      .map_version = run_.map.version,
      .filter = run_.filter,
      .replay = !run_.realtime,
      .connect_timeout_s = kFirstConnectionS,
      .reconnect_timeout_s = run_.reconnect_timeout_s,
      .on_estimate =
          [this](const Estimate& estimate) {
            uplink_.AddEstimate(estimate);
            files_.Add(estimate, timer_.NoteAnswered(estimate.frame_time_ns));
          },
      .on_warning = [&summary](const Warning& w) { summary.AddWarning(w); },
      .settings = run_.settings};
  if (run_.server) {
    options.connection = *run_.server;
    PILOTAGE_ASSIGN_OR_RETURN(client_, Client::Create(std::move(options)));
    return client_->WaitForAnswers();
  }
  if (!run_.store.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(maps_,
                              OpenMapStore(run_.store, {.read_only = true}));
  }
  PILOTAGE_ASSIGN_OR_RETURN(
      client_, Client::CreateInProcess(std::move(options),
                                       MakeSessionHandler({.maps = maps_})));
  return absl::OkStatus();
}

absl::Status RecordingPlayer::SendFrame(RecordedFrame recorded) {
  const std::span<const GivenMatch> matches =
      MatchesAt(matches_, recorded.time_ns);
  if (!matches.empty()) ++matched_frames_;
  if (!run_.realtime) {
    // A window's worth of frames at a time spares the threads some wakings.
    const int window = uplink_.replay_window();
    if (sent_frames_++ % std::max(window, 1) == 0) {
      PILOTAGE_RETURN_IF_ERROR(client_->WaitForAnswers(window));
    }
  } else if (const ClientState state = client_->state(); state.ended) {
    return state.error;
  }
  PILOTAGE_ASSIGN_OR_RETURN(
      PackedFrame packed,
      uplink_.Pack(std::move(recorded), {matches.begin(), matches.end()},
                   *client_));
  timer_.NoteSent(packed.frame.time_ns);
  client_->AddFrame(packed.frame, std::move(packed.compressed));
  run_.control.on_progress(recording_.progress());
  return absl::OkStatus();
}

absl::Status RecordingPlayer::Stream() {
  if (run_.hint) client_->SetHint(*run_.hint);
  began_ = std::chrono::steady_clock::now();
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(std::optional<Measurement> next,
                              recording_.Next());
    if (!next) return absl::OkStatus();
    const ImuSample* sample = std::get_if<ImuSample>(&*next);
    RecordedFrame* frame = std::get_if<RecordedFrame>(&*next);
    if (const SteadyTime& time = recording_.steady_time(); time.in_order) {
      elapsed_s_ = clock_.Advance(
          time.time_ns + (frame ? recording_.rig().time_offset_ns : 0));
    }
    if (run_.realtime) {
      run_.control.SleepUntil(
          began_ + std::chrono::nanoseconds(ToNanoseconds(elapsed_s_)));
    }
    if (run_.control.stop_requested())
      return absl::CancelledError("interrupted");
    if (sample != nullptr) {
      uplink_.AddImu(*sample);
      client_->AddImu(*sample);
    } else {
      PILOTAGE_RETURN_IF_ERROR(SendFrame(std::move(*frame)));
    }
  }
}

// The report does without the map if it cannot be had.
void RecordingPlayer::FetchMapOverview() {
  const ClientState& link = files_.summary().link;
  if (link.map.empty()) return;
  if (run_.server) {
    absl::StatusOr<Connection> connection = Connection::Open(*run_.server);
    if (!connection.ok()) return;
    maps_ = ConnectToMaps(*std::move(connection));
  }
  absl::StatusOr<MapOverview> overview =
      maps_->Overview({link.map, link.map_version},
                      {.max_keyframes = 5000, .max_landmarks = 10'000});
  if (overview.ok()) context_.map = *std::move(overview);
}

absl::StatusOr<RunSummary> RecordingPlayer::Conclude(absl::Status outcome) {
  // An interrupted run does not wait for a server that is away.
  absl::StatusOr<SessionSummary> session = SessionSummary{};
  if (!run_.control.stop_requested() || client_->state().connected) {
    session = client_->Finish();
  }
  const ClientState link = client_->state();
  client_.reset();
  RunSummary& summary = files_.summary();
  outcome.Update(session.status());
  summary.link = link;
  summary.session = std::move(session).value_or(SessionSummary{});
  summary.recording_s = elapsed_s_;
  summary.wall_s =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - began_)
          .count();
  for (const Warning& warning : recording_.warnings()) {
    summary.AddWarning(warning);
  }
  for (const auto& [code, count] : recording_.fault_counts()) {
    summary.session.fault_counts[code] += count;
  }
  if (outcome.ok() && !run_.matches_file.empty() && matched_frames_ == 0) {
    summary.AddWarning(
        {"matches_unused",
         absl::StrCat("no match in ", run_.matches_file,
                      " is stamped within 1 ms of a frame; check that they are "
                      "of this recording")});
  }
  summary.outcome = outcome;
  if (!absl::IsUnavailable(outcome)) FetchMapOverview();
  PILOTAGE_RETURN_IF_ERROR(
      files_.Commit(std::move(context_), recording_.calibration()));
  return summary;
}

}  // namespace

absl::StatusOr<RunSummary> PlayRecording(const RecordingRun& run) {
  LocalizerOptions options;
  PILOTAGE_RETURN_IF_ERROR(ApplySettings(run.settings, options));
  PILOTAGE_ASSIGN_OR_RETURN(
      const std::unique_ptr<Recording> recording,
      Recording::Open(run.recording,
                      {.calibration_files = run.calibration_files,
                       .require_imu = true,
                       .mask_files = run.mask_files}));
  PILOTAGE_ASSIGN_OR_RETURN(RunFiles files, RunFiles::Create(run.out));
  RecordingPlayer player(run, *recording, std::move(files), options);
  PILOTAGE_RETURN_IF_ERROR(player.ReadInputs());
  PILOTAGE_RETURN_IF_ERROR(player.Connect());
  return player.Conclude(player.Stream());
}

}  // namespace pilotage
