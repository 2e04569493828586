#include "server/session.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/wire.h"
#include "localizer/cpu_clock.h"
#include "localizer/fault_log.h"
#include "localizer/settings.h"
#include "pilotage/v1/fleet.pb.h"
#include "proto/convert.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
#include "sensors/timeline.h"
#include "server/internal/wire_images.h"

namespace pilotage {
namespace {

constexpr double kCheckpointPeriodS = 0.47;
constexpr int64_t kMaxWaitingPixels = 128 << 20;

void ToMapChoice(const MapRef& map, v1::MapChoice* out) {
  out->set_name(map.name);
  out->set_version(map.version);
}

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

absl::StatusOr<OpenedMap> Session::OpenMap(const v1::MapChoice& choice) const {
  if (choice.name().empty()) return OpenedMap{};
  PILOTAGE_RETURN_IF_ERROR(ValidateMapName(choice.name()));
  PILOTAGE_RETURN_IF_ERROR(context_.grant.CheckMap(choice.name()));
  if (!context_.maps) {
    return absl::FailedPreconditionError(absl::StrCat(
        "map \"", choice.name(), "\" needs --store DIR or --server HOST:PORT"));
  }
  return context_.maps->Open({choice.name(), choice.version()}, robot_);
}

absl::Status Session::Start(const v1::Hello& hello,
                            v1::SessionResponse& response) {
  PILOTAGE_RETURN_IF_ERROR(CheckRobotName(hello.robot()));
  PILOTAGE_ASSIGN_OR_RETURN(rig_, FromProto(hello.rig(), "hello.rig"));
  PILOTAGE_RETURN_IF_ERROR(CheckCameraSizes(rig_));
  robot_ = hello.robot().empty() ? "unnamed" : hello.robot();
  replay_ = hello.replay();
  id_ = hello.session_id() != 0 ? hello.session_id() : RandomId();

  LocalizerOptions options;
  PILOTAGE_RETURN_IF_ERROR(ApplySettings(
      {hello.settings().begin(), hello.settings().end()}, options));
  if (!hello.filter().empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(options.filter.kind,
                              ParseFilterKind(hello.filter()));
  }
  uses_map_ = options.filter.kind != FilterKind::kOdometry;
  if (!replay_) options.run_query = context_.run_query;

  v1::MapChoice choice = hello.map();
  if (choice.version() == kActiveVersion &&
      choice.name() == hello.resume().map().name()) {
    choice.set_version(hello.resume().map().version());
  }
  PILOTAGE_ASSIGN_OR_RETURN(map_, OpenMap(choice));
  PILOTAGE_ASSIGN_OR_RETURN(localizer_,
                            Localizer::Create(rig_, options, map_.matcher));
  const bool resumed = hello.has_resume() && Resume(hello.resume());
  WriteInfo(response);
  response.mutable_info()->set_resumed(resumed);
  return absl::OkStatus();
}

bool Session::Resume(const v1::Checkpoint& checkpoint) {
  // While the map server is away the checksum is unknown, and the name and the
  // version must do.
  uint64_t& checksum = map_.info.checksum;
  const bool same_map = map_.info.ref == MapRef{checkpoint.map().name(),
                                                checkpoint.map().version()} &&
                        (checksum == 0 || checkpoint.map_checksum() == 0 ||
                         checksum == checkpoint.map_checksum());
  const absl::Status status = localizer_->Resume(
      {checkpoint.version(),
       checkpoint.frame_time_ns(),
       checkpoint.imu_time_ns(),
       {checkpoint.values().begin(), checkpoint.values().end()}},
      same_map);
  if (!status.ok()) {
    faults_->Note("checkpoint_refused", std::string(status.message()));
    return false;
  }
  if (same_map && checksum == 0) checksum = checkpoint.map_checksum();
  skip_imu_before_ns_ = checkpoint.imu_time_ns();
  skip_frames_until_ns_ = checkpoint.frame_time_ns();
  return true;
}

void Session::ChangeMap(const v1::MapChoice& choice,
                        v1::SessionResponse& response) {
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
  WriteInfo(response);
}

void Session::ApplyCommands(const v1::SessionRequest& request,
                            v1::SessionResponse& response) {
  if (request.has_change_map()) ChangeMap(request.change_map(), response);
  if (request.reset()) localizer_->Reset();
  if (request.has_change_map() || request.reset()) checkpoint_ns_.reset();
  if (!request.has_hint()) return;
  const absl::StatusOr<UncertainPose> hint = FromProto(request.hint(), "hint");
  const absl::Status status =
      hint.ok() ? localizer_->SetHint(*hint) : hint.status();
  if (!status.ok()) {
    faults_->Note("hint_refused", std::string(status.message()));
  }
}

void Session::AddFrame(const v1::Frame& message, bool late,
                       v1::SessionResponse& response) {
  if (skip_frames_until_ns_ &&
      IsRepeat(message.time_ns(), *skip_frames_until_ns_)) {
    return;
  }
  skip_frames_until_ns_.reset();
  const auto drop = [&](const char* code, absl::string_view why) {
    ++dropped_frames_;
    response.add_dropped_frames(message.time_ns());
    faults_->Note(code, absl::StrCat("dropped a frame: ", why));
  };
  if (late && !replay_) {
    return drop("frames_dropped",
                "the worker is behind; no IMU sample is lost. Add cores or "
                "workers, or send fewer frames");
  }
  absl::StatusOr<Frame> frame = FromProtoWithoutImages(message);
  if (!frame.ok()) return drop("bad_frame", frame.status().message());
  if (message.images_size() > std::ssize(rig_.cameras)) {
    return drop("bad_frame", "it has more images than the rig has cameras");
  }
  int64_t pixels = 0;
  for (int i = 0; i < message.images_size(); ++i) {
    const StageTimer timer(&decoding_s_);
    absl::StatusOr<Image> image =
        DecodeWireImage(message.images(i), rig_.cameras[i].model);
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
  if (!started()) PILOTAGE_RETURN_IF_ERROR(Start(request.hello(), response));
  ApplyCommands(request, response);
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<ImuSample> samples,
                            FromProto(request.imu()));
  for (const ImuSample& sample : samples) {
    if (skip_imu_before_ns_ &&
        IsRepeat(sample.time_ns, *skip_imu_before_ns_ - 1))
      continue;
    skip_imu_before_ns_.reset();
    localizer_->AddImu(sample);
  }
  if (request.has_frame()) AddFrame(request.frame(), late, response);
  response.set_sequence(request.sequence());
  WriteResults(response);
  if (response.estimates_size() > 0 &&
      (!checkpoint_ns_ || std::abs(ToSeconds(last_.time_ns - *checkpoint_ns_)) >
                              kCheckpointPeriodS)) {
    WriteCheckpoint(response);
  }
  return absl::OkStatus();
}

void Session::WriteInfo(v1::SessionResponse& response) const {
  v1::SessionInfo* info = response.mutable_info();
  info->set_session_id(id_);
  info->set_worker(context_.worker);
  info->clear_map();
  if (map_.matcher) ToMapChoice(map_.info.ref, info->mutable_map());
}

void Session::WriteResults(v1::SessionResponse& response) {
  for (Estimate& estimate : localizer_->TakeEstimates()) {
    ToProto(estimate, response.add_estimates());
    if (!estimate.warnings.empty()) {
      last_warning_ = estimate.warnings.back().code;
    }
    last_ = std::move(estimate);
    ++frames_;
    --waiting_frames_;
  }
  for (const Warning& warning : faults_->TakeWarnings()) {
    ToProto(warning, response.add_warnings());
    last_warning_ = warning.code;
  }
  if (!map_.matcher || !uses_map_) return;
  response.set_effort(last_.status == TrackingStatus::kLocalized
                          ? v1::EFFORT_TRACKED
                          : v1::EFFORT_THOROUGH);
}

void Session::WriteCheckpoint(v1::SessionResponse& response) {
  const std::optional<Checkpoint> checkpoint = localizer_->MakeCheckpoint();
  if (!checkpoint) return;
  checkpoint_ns_ = last_.time_ns;
  v1::Checkpoint* out = response.mutable_checkpoint();
  out->set_frame_time_ns(checkpoint->frame_time_ns);
  out->set_imu_time_ns(checkpoint->imu_time_ns);
  out->set_version(checkpoint->version);
  out->mutable_values()->Add(checkpoint->values.begin(),
                             checkpoint->values.end());
  ToMapChoice(map_.info.ref, out->mutable_map());
  out->set_map_checksum(map_.info.checksum);
}

absl::Status Session::Finish(v1::SessionResponse& response) {
  if (!started()) {
    return absl::InvalidArgumentError("the stream ended without a hello");
  }
  localizer_->Flush();
  WriteResults(response);
  auto& counts = *response.mutable_summary()->mutable_fault_counts();
  for (const auto* log : {&localizer_->fault_counts(), &faults_->counts()}) {
    for (const auto& [code, count] : *log) counts[code] += count;
  }
  const StageTimes& times = localizer_->stage_times();
  auto& stages = *response.mutable_summary()->mutable_stage_cpu_s();
  stages["decoding"] = decoding_s_;
  stages["tracking"] = times.tracking_s;
  stages["describing"] = times.describing_s;
  stages["matching"] = times.matching_s;
  stages["filter"] = times.filter_s;
  return absl::OkStatus();
}

void Session::HandOver(v1::SessionResponse& response) {
  if (!started()) return;
  WriteResults(response);
  WriteCheckpoint(response);
}

void Session::Describe(v1::RobotState& state) const {
  state.set_session_id(id_);
  state.set_robot(robot_);
  state.set_worker(context_.worker);
  state.set_replay(replay_);
  if (map_.matcher) {
    ToMapChoice(map_.info.ref, state.mutable_map());
  } else {
    state.clear_map();
  }
  state.set_status(static_cast<v1::TrackingStatus>(last_.status));
  state.set_reason(last_.reason);
  if (last_.placement) {
    ToProto(last_.placement->map_from_imu, state.mutable_map_from_imu());
    const Pose map_from_cam =
        last_.placement->map_from_imu.pose * rig_.cameras[0].imu_from_cam;
    const Eigen::Vector3d facing =
        map_from_cam.rotation * Eigen::Vector3d::UnitZ();
    ToProto(facing, state.mutable_facing_in_map());
  } else {
    state.clear_facing_in_map();
    state.clear_map_from_imu();
  }
  state.set_frames(frames_);
  state.set_dropped_frames(dropped_frames_);
  state.set_last_warning(last_warning_);
}

Client::Handler MakeSessionHandler(SessionContext context) {
  return [session = std::make_shared<Session>(std::move(context))](
             const v1::SessionRequest* request, v1::SessionResponse* response) {
    return request != nullptr
               ? session->Handle(*request, /*late=*/false, *response)
               : session->Finish(*response);
  };
}

}  // namespace pilotage
