#include "tests/server/odd_robot.h"

#include <algorithm>
#include <cmath>

#include "estimator/internal/work.h"
#include "evaluation/simulation/feature_simulation.h"
#include "evaluation/simulation/rigs.h"
#include "pilotage/v1/session.pb.h"
#include "proto/convert.h"
#include "proto/session_convert.h"
#include "server/session.h"

namespace pilotage {
namespace {

constexpr int kDriveFrames = 200;

// Ten seconds of a sound stereo robot, and its map.
struct SoundDrive {
  SoundDrive() {
    const Path path = [](double time_s) {
      return Pose{
          YawPitchRoll(0.2 * std::sin(1.3 * time_s), 0.1 * std::sin(time_s)),
          {0.3 * std::sin(2 * time_s), -0.5 * time_s,
           0.2 * std::sin(2.1 * time_s)}};
    };
    map = std::make_shared<SimulatedMap>(
        rig.cameras[0], SamplePath(path, 11, 1),
        SimulatedMapOptions{.sigma_m = 0.02,
                            .sigma_rad = 0.003,
                            .landmarks_per_keyframe = 80,
                            .reach_m = 2},
        1);
    FeatureSimulation simulation(rig, path,
                                 {.frame_rate_hz = 20,
                                  .imu = {.rate_hz = 200},
                                  .tracker = {.tracks = 30, .pixel_sigma = 0.3},
                                  .query_period_s = 0.2,
                                  .landmark_track_fraction = 0.8},
                                 map, 1);
    for (int i = 0; i < kDriveFrames; ++i) steps.push_back(simulation.Next());
  }

  Rig rig = ForwardRig(376, 240);
  std::shared_ptr<const SimulatedMap> map;
  std::vector<SimulatedStep> steps;
};

// A session only opens maps.
class OneMap : public MapRepository {
 public:
  explicit OneMap(std::shared_ptr<const MapMatcher> map)
      : map_(std::move(map)) {}

  absl::StatusOr<OpenedMap> Open(const MapRef& map,
                                 const std::string&) override {
    OpenedMap opened{.matcher = map_};
    opened.info.ref = {map.name, 1};
    return opened;
  }
  absl::StatusOr<std::vector<MapInfo>> List() override { return No(); }
  absl::StatusOr<MapInfo> Show(const MapRef&) override { return No(); }
  absl::StatusOr<MapOverview> Overview(const MapRef&,
                                       const OverviewLimits&) override {
    return No();
  }
  absl::StatusOr<MapInfo> ImportPack(const std::string&, const ByteProducer&,
                                     const PublishOptions&) override {
    return No();
  }
  absl::Status ExportPack(const MapRef&, const ByteSink&) override {
    return No();
  }
  absl::StatusOr<MapInfo> Verify(const MapRef&) override { return No(); }
  absl::StatusOr<MapInfo> Activate(const MapRef&) override { return No(); }
  absl::StatusOr<std::vector<MapInfo>> Delete(const MapRef&, bool) override {
    return No();
  }
  absl::Status Backup(const ByteSink&) override { return No(); }
  absl::StatusOr<std::vector<MapInfo>> Restore(const ByteProducer&) override {
    return No();
  }

 private:
  static absl::Status No() { return absl::UnimplementedError("only Open"); }

  std::shared_ptr<const MapMatcher> map_;
};

class OddRobot {
 public:
  OddRobot(const SoundDrive& drive, int cameras)
      : drive_(drive), rig_(drive.rig) {
    rig_.cameras.resize(cameras);
    Connect();
  }

  void Act(int action, int size, int detail);
  OddOutcome Finish() {
    Measure([&](v1::SessionResponse& response) {
      return session_->Finish(response);
    });
    return outcome_;
  }

 private:
  void Connect();
  void Measure(const std::function<absl::Status(v1::SessionResponse&)>& call);
  void Send(const v1::SessionRequest& request, bool late = false) {
    Measure([&](v1::SessionResponse& response) {
      return session_->Handle(request, late, response);
    });
  }
  // Sends the next frames of the drive, each changed by `edit`.
  void Drive(
      int frames,
      const std::function<void(SimulatedStep&)>& edit = [](auto&) {});

  const SoundDrive& drive_;
  Rig rig_;
  std::unique_ptr<Session> session_;
  std::optional<v1::Checkpoint> checkpoint_;
  int64_t next_ = 0;
  int64_t clocks_ns_[2] = {0,
                           0};  // What the IMU's and the camera's are off by.
  double pace_ = 1;             // Stamped time for true time.
  double elapsed_ns_ = 0;
  OddOutcome outcome_;
};

void OddRobot::Connect() {
  session_ = std::make_unique<Session>(
      SessionContext{std::make_shared<OneMap>(drive_.map)});
  v1::SessionRequest request;
  ToProto(rig_, request.mutable_hello()->mutable_rig());
  request.mutable_hello()->mutable_map()->set_name("site");
  if (checkpoint_) *request.mutable_hello()->mutable_resume() = *checkpoint_;
  Send(request);
}

void OddRobot::Measure(
    const std::function<absl::Status(v1::SessionResponse&)>& call) {
  v1::SessionResponse response;
  const int64_t before = CountWork();
  outcome_.refused |= !call(response).ok();
  outcome_.most_work =
      std::max(outcome_.most_work,
               (CountWork() - before) / std::max(1, response.estimates_size()));
  outcome_.resumes += response.info().resumed();
  if (response.has_checkpoint()) checkpoint_ = response.checkpoint();
  for (const v1::Estimate& estimate : response.estimates()) {
    outcome_.localized_frames +=
        estimate.status() == v1::TRACKING_STATUS_LOCALIZED;
    outcome_.all_finite &= FromProto(estimate).ok();
  }
}

void OddRobot::Drive(int frames,
                     const std::function<void(SimulatedStep&)>& edit) {
  for (int i = 0; i < frames; ++i) {
    SimulatedStep step = drive_.steps[next_++ % kDriveFrames];
    elapsed_ns_ += 5e7 * pace_;
    const auto stamp = [&](int64_t time_ns, int clock) {
      return clocks_ns_[clock] +
             std::llround(elapsed_ns_ +
                          pace_ * static_cast<double>(time_ns - step.time_ns));
    };
    for (ImuSample& sample : step.imu)
      sample.time_ns = stamp(sample.time_ns, 0);
    step.frame.time_ns = stamp(step.frame.time_ns, 1);
    std::erase_if(step.frame.tracks, [&](const TrackPoint& point) {
      return point.camera >= std::ssize(rig_.cameras);
    });
    edit(step);
    v1::SessionRequest request;
    ToProto(step.imu, request.mutable_imu());
    ToProto(step.frame, {}, request.mutable_frame());
    Send(request);
  }
}

void OddRobot::Act(int action, int size, int detail) {
  // From a millisecond to a century, either way.
  const int64_t leap_ns =
      std::llround((detail % 2 == 0 ? 1e6 : -1e6) * std::pow(10, size / 20.5));
  const int frames = 1 + detail % 12;
  const auto pick = [&](auto& list) -> auto& {
    return list[detail % list.size()];
  };
  v1::SessionRequest command;
  switch (action % 20) {
    case 0:  // One clock steps, or both.
      for (const int clock : {0, 1}) {
        if (detail / 2 % 4 != clock) clocks_ns_[clock] = leap_ns;
      }
      return Drive(2);
    case 1:
      return Drive(1, [&](SimulatedStep& step) {
        (size % 2 == 0 ? step.frame.time_ns : pick(step.imu).time_ns) = leap_ns;
      });
    case 2:
      pace_ = std::pow(10, (size - 160) / 40.0);
      Drive(frames);
      pace_ = 1;
      return;
    case 3: {  // Again from an earlier frame.
      const int64_t back = std::min<int64_t>(next_, size);
      next_ -= back;
      elapsed_ns_ -= 5e7 * static_cast<double>(back);
      return Drive(frames);
    }
    case 4:
      return Drive(4 * frames, [](SimulatedStep& step) { step.imu.clear(); });
    case 5:
      return Drive(frames,
                   [](SimulatedStep& step) { std::ranges::reverse(step.imu); });
    case 6:  // A very fast IMU.
      return Drive(frames, [&](SimulatedStep& step) {
        for (const ImuSample& sample : std::exchange(step.imu, {})) {
          for (int i = size; i >= 0; --i) {
            step.imu.push_back({sample.time_ns - i * 5'000'000 / (size + 1),
                                sample.gyro, sample.accel});
          }
        }
      });
    case 7:
      return Drive(frames, [&](SimulatedStep& step) {
        for (ImuSample& sample : step.imu)
          (detail % 2 == 0 ? sample.gyro : sample.accel) *=
              std::pow(10, size / 40.0 - 2);
      });
    case 8:  // One id many times, or many ids, with or without an empty image.
      return Drive(1 + detail % 4, [&](SimulatedStep& step) {
        TrackPoint point = pick(step.frame.tracks);
        for (int i = 0; i < 15 * size; ++i) {
          point.track_id += detail / 4 % 2;
          step.frame.tracks.push_back(point);
        }
        step.frame.images.resize(detail / 8 % 2);
      });
    case 9:
      return Drive(frames, [&](SimulatedStep& step) {
        for (TrackPoint& point : step.frame.tracks) {
          point.pixel *= 1 + std::pow(10, size / 30.0 - 4) *
                                 static_cast<double>(point.track_id % 3 - 1);
        }
      });
    case 10:
      return Drive(4 * frames, [](SimulatedStep& step) {
        step.frame = {.time_ns = step.frame.time_ns};
      });
    case 11:
      return Drive(frames, [&](SimulatedStep& step) {
        step.frame.matches.resize(size);
      });
    case 12:
      if (checkpoint_ && detail % 4 == 0) {
        const int index = size * checkpoint_->values_size() / 256;
        checkpoint_->set_values(index,
                                checkpoint_->values(index) * (detail - 100));
      }
      if (checkpoint_ && detail % 4 == 1)
        checkpoint_->set_frame_time_ns(leap_ns);
      return Connect();
    case 13:
      command.set_reset(detail % 2 == 0);
      if (size % 2 == 0)
        command.mutable_change_map()->set_name(size % 4 == 0 ? "" : "other");
      ToProto(UncertainPose{{.translation = {ToSeconds(leap_ns), 0, 0}},
                            PoseCovariance(size, 1)},
              command.mutable_hint());
      return Send(command);
    default:
      return Drive(2 * frames);
  }
}

}  // namespace

OddOutcome PlayOddRobot(std::span<const uint8_t> script) {
  static const SoundDrive drive;
  OddRobot robot(drive, 1 + static_cast<int>(script.size() % 2));
  for (; script.size() >= 3; script = script.subspan(3))
    robot.Act(script[0], script[1], script[2]);
  return robot.Finish();
}

}  // namespace pilotage
