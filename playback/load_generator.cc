#include "playback/load_generator.h"

#include <algorithm>
#include <chrono>
#include <ctime>
#include <deque>
#include <memory>
#include <mutex>
#include <queue>
#include <utility>

#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// As on a real robot, a frame is ready a little after the IMU samples of its
// time. So the generator wakes once a frame, and the server never waits.
constexpr double kCameraDelayS = 0.045;
constexpr size_t kMaxScriptBytes = size_t{1} << 30;

struct LoadScript {
  Rig rig;
  std::vector<ImuSample> samples;
  std::vector<PackedFrame> frames;
  int64_t lap_ns = 0;  // From the first sample to the next lap's.
};

size_t PackedBytes(const PackedFrame& packed) {
  size_t bytes = packed.frame.tracks.size() * sizeof(TrackPoint) +
                 2 * packed.frame.features.descriptors.size();
  for (const Image& image : packed.frame.images) bytes += image.pixels.size();
  for (const std::string& file : packed.compressed) bytes += file.size();
  return bytes;
}

ClientOptions LoadClientOptions(const FleetLoad& load, const Rig& rig,
                                const std::string& suffix) {
  return {.connection = load.server,
          .robot = absl::StrCat(load.name, "-", suffix),
          .rig = rig,
          .map = load.map.name,
          .map_version = load.map.version,
          .connect_timeout_s = 5,
          .reconnect_timeout_s = 20};
}

// Features depend on the server's answers, so one robot rehearses. For images
// it only shows that the server and the map are there.
absl::StatusOr<LoadScript> Rehearse(const FleetLoad& load) {
  PILOTAGE_ASSIGN_OR_RETURN(
      const std::unique_ptr<Recording> recording,
      Recording::Open(load.recording, {load.calibration_files, true}));
  LoadScript script{.rig = recording->rig()};
  Uplink uplink(load.uplink, *recording);
  ClientOptions options = LoadClientOptions(load, script.rig, "rehearsal");
  options.replay = true;
  options.on_estimate = [&](const Estimate& e) { uplink.AddEstimate(e); };
  PILOTAGE_ASSIGN_OR_RETURN(const auto client, Client::Create(options));
  const bool sends = load.uplink == UplinkKind::kFeatures;
  std::vector<ImuSample>& samples = script.samples;
  for (size_t bytes = 0;
       bytes < kMaxScriptBytes && !load.control.stop_requested();) {
    PILOTAGE_ASSIGN_OR_RETURN(auto next, recording->Next());
    if (!next) break;
    if (const auto* sample = std::get_if<ImuSample>(&*next)) {
      if (!IsValidStamp(sample->time_ns)) continue;
      samples.push_back(*sample);
      uplink.AddImu(*sample);
      if (sends) client->AddImu(*sample);
      const double played_s = ToSeconds(sample->time_ns - samples[0].time_ns);
      if (load.duration_s > 0 && played_s > load.duration_s) break;
    } else if (RecordedFrame& frame = std::get<RecordedFrame>(*next);
               !samples.empty() && IsValidStamp(frame.time_ns)) {
      PILOTAGE_RETURN_IF_ERROR(client->WaitForAnswers());
      PILOTAGE_ASSIGN_OR_RETURN(script.frames.emplace_back(),
                                uplink.Pack(std::move(frame), {}, *client));
      if (sends) client->AddFrame(script.frames.back().frame);
      bytes += PackedBytes(script.frames.back());
    }
  }
  PILOTAGE_RETURN_IF_ERROR(client->Finish().status());
  // A frame is of no use without the IMU samples of its time.
  std::erase_if(script.frames, [&](const PackedFrame& packed) {
    const int64_t time_ns = packed.frame.time_ns + script.rig.time_offset_ns;
    return time_ns < samples.front().time_ns ||
           time_ns > samples.back().time_ns;
  });
  if (script.frames.size() < 2 || samples.size() < 2) {
    return absl::InvalidArgumentError(absl::StrCat(
        load.recording, " has too few frames within its IMU samples to play"));
  }
  const int64_t span_ns = samples.back().time_ns - samples.front().time_ns;
  script.lap_ns = span_ns + span_ns / (std::ssize(samples) - 1) + 1;
  return script;
}

class LoadRobot {
 public:
  using Clock = std::chrono::steady_clock;

  explicit LoadRobot(const LoadScript& script) : script_(script) {}

  // Seconds from this robot's start until its next frame is sent.
  double NextDueS() const {
    return ToSeconds(script_.frames[frame_].frame.time_ns +
                     script_.rig.time_offset_ns - script_.samples[0].time_ns +
                     shift_ns_) +
           kCameraDelayS;
  }

  void SendNext(Clock::time_point due) {
    const PackedFrame& packed = script_.frames[frame_];
    const bool ends_lap = ++frame_ == script_.frames.size();
    const int64_t until_ns = packed.frame.time_ns + script_.rig.time_offset_ns +
                             ToNanoseconds(kCameraDelayS);
    if (sample_ == 0 && shift_ns_ > 0) client->Reset();
    for (; sample_ < script_.samples.size() &&
           (ends_lap || script_.samples[sample_].time_ns <= until_ns);
         ++sample_) {
      ImuSample sample = script_.samples[sample_];
      sample.time_ns += shift_ns_;
      client->AddImu(sample);
    }
    Frame frame = packed.frame;
    frame.time_ns += shift_ns_;
    timer.NoteSent(frame.time_ns, due);
    client->AddFrame(frame, packed.compressed);
    if (!ends_lap) return;
    frame_ = sample_ = 0;
    shift_ns_ += script_.lap_ns;
  }

  FrameTimer timer;
  std::unique_ptr<Client> client;

 private:
  const LoadScript& script_;
  size_t frame_ = 0;
  size_t sample_ = 0;
  int64_t shift_ns_ = 0;
};

// Returns the seconds that the robots played, added up.
double PlayLoad(const FleetLoad& load, double duration_s,
                std::deque<LoadRobot>& robots, int64_t& sent_frames) {
  using Turn = std::pair<double, size_t>;  // When, and whose.
  std::priority_queue<Turn, std::vector<Turn>, std::greater<>> turns;
  // An odd spacing keeps the robots' frames from all falling together.
  const double spacing_s = (load.ramp_s + 0.0503) / load.robots;
  const auto schedule = [&](size_t i) {
    if (robots[i].NextDueS() > duration_s + kCameraDelayS) return;
    turns.emplace(spacing_s * static_cast<double>(i) + robots[i].NextDueS(), i);
  };
  for (size_t i = 0; i < robots.size(); ++i) schedule(i);
  const LoadRobot::Clock::time_point began = LoadRobot::Clock::now();
  while (!turns.empty()) {
    const auto [due_s, i] = turns.top();
    turns.pop();
    const auto due = began + std::chrono::nanoseconds(ToNanoseconds(due_s));
    if (!load.control.SleepUntil(due)) break;
    if (robots[i].client->state().ended) continue;
    robots[i].SendNext(due);
    ++sent_frames;
    schedule(i);
    load.control.on_progress(due_s / (duration_s + load.ramp_s));
  }
  double played_s = 0;
  for (const LoadRobot& robot : robots) {
    played_s += std::min(duration_s, robot.NextDueS());
  }
  return played_s;
}

}  // namespace

absl::StatusOr<FleetLoadResult> RunFleetLoad(const FleetLoad& load) {
  if (load.robots < 1 || load.robots > 10'000 ||
      !(load.duration_s >= 0 && load.duration_s <= 1e9) ||
      !(load.ramp_s >= 0 && load.ramp_s <= 1e6)) {
    return absl::InvalidArgumentError(
        "need --robots from 1 to 10000, and --duration and --ramp of 0 or "
        "more");
  }
  PILOTAGE_ASSIGN_OR_RETURN(const LoadScript script, Rehearse(load));
  FleetLoadResult result;
  std::mutex answers;
  std::deque<LoadRobot> robots;
  for (int i = 1; i <= load.robots; ++i) {
    LoadRobot& robot = robots.emplace_back(script);
    ClientOptions options =
        LoadClientOptions(load, script.rig, absl::StrCat(i));
    options.on_estimate = [&answers, &result,
                           &robot](const Estimate& estimate) {
      const auto latency_s = robot.timer.NoteAnswered(estimate.frame_time_ns);
      const std::lock_guard lock(answers);
      if (latency_s) result.latency.Add(*latency_s);
      ++result.answered_frames;
      result.localized_frames += estimate.status == TrackingStatus::kLocalized;
    };
    PILOTAGE_ASSIGN_OR_RETURN(robot.client, Client::Create(options));
  }
  // A robot that is refused is reported at the end.
  for (LoadRobot& robot : robots) robot.client->WaitForAnswers().IgnoreError();

  const std::clock_t cpu_began = std::clock();
  const LoadRobot::Clock::time_point began = LoadRobot::Clock::now();
  const double played_s = PlayLoad(
      load, load.duration_s > 0 ? load.duration_s : ToSeconds(script.lap_ns),
      robots, result.sent_frames);
  result.generator_cores =
      static_cast<double>(std::clock() - cpu_began) / CLOCKS_PER_SEC /
      std::chrono::duration<double>(LoadRobot::Clock::now() - began).count();
  for (LoadRobot& robot : robots) {
    const absl::Status status = robot.client->Finish().status();
    if (!status.ok()) result.failures.push_back(status);
    const ClientState state = robot.client->state();
    result.reconnects += state.reconnects;
    result.robot_bits_per_s +=
        8 * static_cast<double>(state.sent_bytes) / played_s;
  }
  robots.clear();
  return result;
}

}  // namespace pilotage
