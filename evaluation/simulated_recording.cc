#include "evaluation/simulated_recording.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "formats/files.h"
#include "formats/trajectory.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::Status SimulatedRecordingOptions::Validate() const {
  if (!(duration_s >= 0 && duration_s <= 86400)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the duration is ", duration_s, " s; need 0 (one lap) to 86400"));
  }
  if (!(pose_sigma_m >= 0 && pose_sigma_rad >= 0 &&
        std::isfinite(pose_sigma_m + pose_sigma_rad))) {
    return absl::InvalidArgumentError(
        "the sigmas of the poses must be finite and not negative");
  }
  return drive.Validate();
}

absl::StatusOr<int64_t> WriteSimulatedRecording(
    const std::filesystem::path& folder, std::shared_ptr<const Site> site,
    const Rig& rig, const SimulatedRecordingOptions& options,
    const std::function<void(double)>& progress) {
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  PILOTAGE_RETURN_IF_ERROR(rig.Validate());
  PILOTAGE_ASSIGN_OR_RETURN(const auto writer,
                            EurocWriter::Create(folder, rig, options.writer));
  PILOTAGE_ASSIGN_OR_RETURN(auto truth,
                            AtomicFile::Create(folder / "truth.tum"));
  PILOTAGE_ASSIGN_OR_RETURN(auto survey,
                            AtomicFile::Create(folder / "poses.tum"));
  const double duration_s = options.duration_s > 0
                                ? options.duration_s
                                : options.drive.LapDuration(site->loop_m());
  const double frames = std::ceil(duration_s * options.drive.frame_rate_hz);
  const Matrix6d survey_sigmas =
      PoseCovariance(options.pose_sigma_m, options.pose_sigma_rad).cwiseSqrt();
  Random random(options.drive.seed, RandomStream::kKeyframes);
  RenderedRun run(std::move(site), rig, options.drive);

  for (int done = 0; done < frames; ++done) {
    if (progress) progress(done / frames);
    const SimulatedStep step = run.Next();
    for (const ImuSample& sample : step.imu) {
      PILOTAGE_RETURN_IF_ERROR(writer->AddImu(sample));
      const double time_s = ToSeconds(sample.time_ns - kSimulationStartNs);
      truth.Append(TumLine({sample.time_ns, run.path()(time_s)}));
    }
    PILOTAGE_RETURN_IF_ERROR(writer->AddFrame(step.frame));
    const Vector6d error = survey_sigmas * random.Normals<6>();
    survey.Append(TumLine({step.time_ns, Perturb(step.truth.pose(), error)}));
  }
  PILOTAGE_RETURN_IF_ERROR(truth.Commit());
  PILOTAGE_RETURN_IF_ERROR(survey.Commit());
  PILOTAGE_RETURN_IF_ERROR(writer->Finish());
  return static_cast<int64_t>(frames);
}

}  // namespace pilotage
