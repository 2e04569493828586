#include "proto/session_messages.h"

#include "proto/convert.h"
#include "proto/session_convert.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

absl::StatusOr<Hello> HelloFromProto(const v1::Hello& hello) {
  Hello out{.robot = hello.robot(),
            .map = FromProto(hello.map()),
            .filter = hello.filter(),
            .replay = hello.replay(),
            .session_id = hello.session_id(),
            .settings = {hello.settings().begin(), hello.settings().end()}};
  PILOTAGE_ASSIGN_OR_RETURN(out.rig, FromProto(hello.rig(), "hello.rig"));
  if (hello.has_resume()) {
    const v1::Checkpoint& resume = hello.resume();
    out.resume = {{resume.version(),
                   resume.frame_time_ns(),
                   resume.imu_time_ns(),
                   {resume.values().begin(), resume.values().end()}},
                  FromProto(resume.map()),
                  resume.map_checksum()};
  }
  return out;
}

WireFrame WireFrameFromProto(const v1::Frame& frame) {
  WireFrame out{frame.time_ns(), FromProtoWithoutImages(frame)};
  for (const v1::Image& image : frame.images()) {
    out.images.push_back({image.encoding() != v1::Image::ENCODING_RAW,
                          image.data(), image.width(), image.height(),
                          image.pixel_format(), image.row_bytes(),
                          image.big_endian()});
  }
  return out;
}

void CheckpointToProto(const SessionCheckpoint& checkpoint,
                       v1::Checkpoint* out) {
  const Checkpoint& localizer = checkpoint.localizer;
  out->set_frame_time_ns(localizer.frame_time_ns);
  out->set_imu_time_ns(localizer.imu_time_ns);
  out->set_version(localizer.version);
  out->mutable_values()->Add(localizer.values.begin(), localizer.values.end());
  ToProto(checkpoint.map, out->mutable_map());
  out->set_map_checksum(checkpoint.map_checksum);
}

void InfoToProto(const SessionOutput::Info& info, v1::SessionInfo* out) {
  out->set_session_id(info.session_id);
  out->set_worker(info.worker);
  if (!info.map.name.empty()) ToProto(info.map, out->mutable_map());
  out->set_resumed(info.resumed);
}

}  // namespace

MapRef FromProto(const v1::MapChoice& map) {
  return {map.name(), map.version()};
}

void ToProto(const MapRef& map, v1::MapChoice* out) {
  out->set_name(map.name);
  out->set_version(map.version);
}

absl::StatusOr<SessionInput> FromProto(const v1::SessionRequest& request) {
  SessionInput out{.reset = request.reset(), .sequence = request.sequence()};
  if (request.has_hello()) {
    PILOTAGE_ASSIGN_OR_RETURN(out.hello, HelloFromProto(request.hello()));
  }
  if (request.has_change_map())
    out.change_map = FromProto(request.change_map());
  if (request.has_hint()) out.hint = FromProto(request.hint(), "hint");
  PILOTAGE_ASSIGN_OR_RETURN(out.imu, FromProto(request.imu()));
  if (request.has_frame()) out.frame = WireFrameFromProto(request.frame());
  return out;
}

void ToProto(const SessionOutput& output, v1::SessionResponse* out) {
  out->set_sequence(output.sequence);
  if (output.info) InfoToProto(*output.info, out->mutable_info());
  for (const Estimate& estimate : output.estimates)
    ToProto(estimate, out->add_estimates());
  out->mutable_dropped_frames()->Add(output.dropped_frames.begin(),
                                     output.dropped_frames.end());
  for (const Warning& warning : output.warnings)
    ToProto(warning, out->add_warnings());
  if (output.checkpoint)
    CheckpointToProto(*output.checkpoint, out->mutable_checkpoint());
  out->set_effort(static_cast<v1::Effort>(output.effort));
  if (!output.summary) return;
  const auto& [counts, stages] = *output.summary;
  out->mutable_summary()->mutable_fault_counts()->insert(counts.begin(),
                                                         counts.end());
  out->mutable_summary()->mutable_stage_cpu_s()->insert(stages.begin(),
                                                        stages.end());
}

}  // namespace pilotage
