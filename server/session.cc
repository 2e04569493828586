#include "server/session.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "localizer/cpu_clock.h"
#include "localizer/fault_log.h"
#include "localizer/settings.h"
#include "pilotage/v1/session.pb.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
#include "sensors/timeline.h"
#include "server/internal/wire_images.h"
#include "transport/names.h"

namespace pilotage {
namespace {

constexpr double kCheckpointPeriodS = 0.47;
constexpr int64_t kMaxWaitingPixels = 128 << 20;

// Whether a resumed stream repeats what its checkpoint holds. A stamp further
// back is on a clock that was set back.
bool IsRepeat(int64_t time_ns, int64_t checkpoint_ns) {
  return time_ns <= checkpoint_ns && time_ns >= checkpoint_ns - kMaxRepeatNs;
}

absl::Status CheckCameraSizes(const Rig& rig) {
  for (const RigCamera& camera : rig.cameras) {
    if (int64_t{camera.model.width} * camera.model.height > kMaxCameraPixels) {
      return absl::InvalidArgumentError(absl::StrCat(
          "a camera is ", camera.model.width, "x", camera.model.height,
          ", over the limit of ", kMaxCameraPixels,
          " pixels; scale its images and calibration down"));
    }
  }
  return absl::OkStatus();
}

}  // namespace

Session::Session(SessionContext context)
    : context_(std::move(context)), faults_(std::make_unique<FaultLog>()) {}

Session::~Session() = default;

bool Session::OpensMap(const v1::SessionRequest& request) {
  return !request.hello().map().name().empty() ||
         !request.change_map().name().empty();
}

absl::StatusOr<OpenedMap> Session::OpenMap(const MapRef& map) const {
  if (map.name.empty()) return OpenedMap{};
  PILOTAGE_RETURN_IF_ERROR(ValidateMapName(map.name));
  PILOTAGE_RETURN_IF_ERROR(context_.grant.CheckMap(map.name));
  if (!context_.maps) {
    return absl::FailedPreconditionError(absl::StrCat(
        "map \"", map.name, "\" needs --store DIR or --server HOST:PORT"));
  }
  return context_.maps->Open(map, robot_);
}

absl::Status Session::Start(Hello hello, SessionOutput& output) {
  PILOTAGE_RETURN_IF_ERROR(CheckRobotName(hello.robot));
  rig_ = std::move(hello.rig);
  PILOTAGE_RETURN_IF_ERROR(CheckCameraSizes(rig_));
  robot_ = hello.robot.empty() ? "unnamed" : hello.robot;
  replay_ = hello.replay;
  id_ = hello.session_id != 0 ? hello.session_id : RandomId();

  LocalizerOptions options;
  PILOTAGE_RETURN_IF_ERROR(ApplySettings(hello.settings, options));
  if (!hello.filter.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(options.filter.kind,
                              ParseFilterKind(hello.filter));
  }
  uses_map_ = options.filter.kind != FilterKind::kOdometry;
  if (!replay_) options.run_query = context_.run_query;

  if (hello.map.version == kActiveVersion && hello.resume &&
      hello.map.name == hello.resume->map.name) {
    hello.map = hello.resume->map;
  }
  PILOTAGE_ASSIGN_OR_RETURN(map_, OpenMap(hello.map));
  PILOTAGE_ASSIGN_OR_RETURN(localizer_,
                            Localizer::Create(rig_, options, map_.matcher));
  WriteInfo(output);
  output.info->resumed = hello.resume && Resume(*hello.resume);
  return absl::OkStatus();
}

bool Session::Resume(const SessionCheckpoint& checkpoint) {
  // While the map server is away the checksum is unknown, and the name and the
  // version must do.
  uint64_t& checksum = map_.info.checksum;
  const bool same_map = map_.info.ref == checkpoint.map &&
                        (checksum == 0 || checkpoint.map_checksum == 0 ||
                         checksum == checkpoint.map_checksum);
  const absl::Status status =
      localizer_->Resume(checkpoint.localizer, same_map);
  if (!status.ok()) {
    faults_->Note("checkpoint_refused", std::string(status.message()));
    return false;
  }
  if (same_map && checksum == 0) checksum = checkpoint.map_checksum;
  skip_imu_before_ns_ = checkpoint.localizer.imu_time_ns;
  skip_frames_until_ns_ = checkpoint.localizer.frame_time_ns;
  return true;
}

void Session::ChangeMap(const MapRef& choice, SessionOutput& output) {
  absl::StatusOr<OpenedMap> map = OpenMap(choice);
  if (!map.ok()) {
    return faults_->Note(
        "map_refused",
        absl::StrCat("the map was not changed: ", map.status().message()));
  }
  if (map->info.ref != map_.info.ref) {
    map_ = *std::move(map);
    localizer_->SetMap(map_.matcher);
  }
  WriteInfo(output);
}

void Session::ApplyCommands(const SessionInput& input, SessionOutput& output) {
  if (input.change_map) ChangeMap(*input.change_map, output);
  if (input.reset) localizer_->Reset();
  if (input.change_map || input.reset) checkpoint_ns_.reset();
  if (!input.hint) return;
  const absl::StatusOr<UncertainPose>& hint = *input.hint;
  const absl::Status status =
      hint.ok() ? localizer_->SetHint(*hint) : hint.status();
  if (!status.ok()) {
    faults_->Note("hint_refused", std::string(status.message()));
  }
}

void Session::AddImu(const std::vector<ImuSample>& samples) {
  for (const ImuSample& sample : samples) {
    if (skip_imu_before_ns_ &&
        IsRepeat(sample.time_ns, *skip_imu_before_ns_ - 1)) {
      continue;
    }
    skip_imu_before_ns_.reset();
    localizer_->AddImu(sample);
  }
}

void Session::AddFrame(WireFrame message, bool late, SessionOutput& output) {
  if (skip_frames_until_ns_ &&
      IsRepeat(message.time_ns, *skip_frames_until_ns_)) {
    return;
  }
  skip_frames_until_ns_.reset();
  const auto drop = [&](const char* code, absl::string_view why) {
    ++dropped_frames_;
    output.dropped_frames.push_back(message.time_ns);
    faults_->Note(code, absl::StrCat("dropped a frame: ", why));
  };
  if (late && !replay_) {
    return drop("frames_dropped",
                "the worker is behind; no IMU sample is lost. Add cores or "
                "workers, or send fewer frames");
  }
  absl::StatusOr<Frame>& frame = message.without_images;
  if (!frame.ok()) return drop("bad_frame", frame.status().message());
  if (std::ssize(message.images) > std::ssize(rig_.cameras)) {
    return drop("bad_frame", "it has more images than the rig has cameras");
  }
  int64_t pixels = 0;
  for (int i = 0; i < std::ssize(message.images); ++i) {
    const StageTimer timer(&decoding_s_);
    absl::StatusOr<Image> image =
        DecodeWireImage(message.images[i], rig_.cameras[i].model);
    if (!image.ok()) {
      faults_->Note("bad_image", absl::StrCat("left out an image of camera ", i,
                                              ": ", image.status().message()));
    }
    frame->images.push_back(std::move(image).value_or(Image{}));
    pixels += std::ssize(frame->images.back().pixels);
  }
  const absl::Status status = localizer_->AddFrame(*std::move(frame));
  if (!status.ok()) return drop("bad_frame", status.message());
  // Frames wait, decoded, for the IMU. If it never comes they must not pile up.
  if (++waiting_frames_ * pixels > kMaxWaitingPixels) localizer_->Flush();
}

absl::Status Session::Handle(const v1::SessionRequest& request, bool late,
                             v1::SessionResponse& response) {
  if (request.has_hello() == started()) {
    return absl::InvalidArgumentError(
        "the first request of a stream, and no other, must hold a hello");
  }
  PILOTAGE_ASSIGN_OR_RETURN(SessionInput input, FromProto(request));
  SessionOutput output{.sequence = input.sequence};
  if (input.hello) {
    PILOTAGE_RETURN_IF_ERROR(Start(*std::move(input.hello), output));
  }
  ApplyCommands(input, output);
  AddImu(input.imu);
  if (input.frame) AddFrame(*std::move(input.frame), late, output);
  WriteResults(output);
  if (!output.estimates.empty() &&
      (!checkpoint_ns_ || std::abs(ToSeconds(last_.time_ns - *checkpoint_ns_)) >
                              kCheckpointPeriodS)) {
    WriteCheckpoint(output);
  }
  ToProto(output, &response);
  return absl::OkStatus();
}

void Session::WriteInfo(SessionOutput& output) const {
  const bool resumed = output.info && output.info->resumed;
  output.info = {id_, context_.worker, map_.info.ref, resumed};
}

void Session::WriteResults(SessionOutput& output) {
  output.estimates = localizer_->TakeEstimates();
  for (const Estimate& estimate : output.estimates) {
    if (!estimate.warnings.empty()) {
      last_warning_ = estimate.warnings.back().code;
    }
    ++frames_;
    --waiting_frames_;
  }
  if (!output.estimates.empty()) last_ = output.estimates.back();
  output.warnings = faults_->TakeWarnings();
  if (!output.warnings.empty()) last_warning_ = output.warnings.back().code;
  if (!map_.matcher || !uses_map_) return;
  output.effort = last_.status == TrackingStatus::kLocalized
                      ? SessionOutput::Effort::kTracked
                      : SessionOutput::Effort::kThorough;
}

void Session::WriteCheckpoint(SessionOutput& output) {
  std::optional<Checkpoint> checkpoint = localizer_->MakeCheckpoint();
  if (!checkpoint) return;
  checkpoint_ns_ = last_.time_ns;
  output.checkpoint = {*std::move(checkpoint), map_.info.ref,
                       map_.info.checksum};
}

absl::Status Session::Finish(v1::SessionResponse& response) {
  if (!started()) {
    return absl::InvalidArgumentError("the stream ended without a hello");
  }
  localizer_->Flush();
  SessionOutput output{.summary = SessionOutput::Summary{}};
  WriteResults(output);
  for (const auto* log : {&localizer_->fault_counts(), &faults_->counts()}) {
    for (const auto& [code, count] : *log)
      output.summary->fault_counts[code] += count;
  }
  const StageTimes& times = localizer_->stage_times();
  output.summary->stage_cpu_s = {{"decoding", decoding_s_},
                                 {"tracking", times.tracking_s},
                                 {"describing", times.describing_s},
                                 {"matching", times.matching_s},
                                 {"filter", times.filter_s}};
  ToProto(output, &response);
  return absl::OkStatus();
}

void Session::HandOver(v1::SessionResponse& response) {
  if (!started()) return;
  SessionOutput output;
  WriteResults(output);
  WriteCheckpoint(output);
  ToProto(output, &response);
}

void Session::Describe(RobotState& state) const {
  state.session_id = id_;
  state.robot = robot_;
  state.worker = context_.worker;
  state.replay = replay_;
  state.map = map_.info.ref;
  state.status = last_.status;
  state.reason = last_.reason;
  state.map_from_imu.reset();
  if (last_.placement) {
    state.map_from_imu = last_.placement->map_from_imu;
    const Pose map_from_cam =
        state.map_from_imu->pose * rig_.cameras[0].imu_from_cam;
    state.facing_in_map = map_from_cam.rotation * Eigen::Vector3d::UnitZ();
  }
  state.protection = last_.protection;
  state.frames = frames_;
  state.dropped_frames = dropped_frames_;
  state.last_warning = last_warning_;
}

std::function<absl::Status(const v1::SessionRequest*, v1::SessionResponse*)>
MakeSessionHandler(SessionContext context) {
  return [session = std::make_shared<Session>(std::move(context))](
             const v1::SessionRequest* request, v1::SessionResponse* response) {
    return request != nullptr
               ? session->Handle(*request, /*late=*/false, *response)
               : session->Finish(*response);
  };
}

}  // namespace pilotage
