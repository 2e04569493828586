#include "benchmarks/recorded_run.h"

#include <algorithm>
#include <utility>
#include <variant>

#include "absl/strings/str_cat.h"
#include "benchmarks/klt_baseline.h"
#include "formats/recording.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<RecordedRun> LoadRecordedRun(const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto recording, Recording::Open(path));
  RecordedRun run = {.rig = recording->rig()};
  std::vector<ImuSample> samples;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(auto next, recording->Next());
    if (!next) break;
    if (const auto* sample = std::get_if<ImuSample>(&*next)) {
      samples.push_back(*sample);
      continue;
    }
    RecordedFrame& recorded = std::get<RecordedFrame>(*next);
    for (const EncodedImage& image : recorded.images) {
      run.encoded_bytes += static_cast<double>(image.bytes.size());
    }
    const double start_s = ThreadCpuSeconds();
    run.frames.push_back(recording->Decode(std::move(recorded)));
    run.decoding_s += ThreadCpuSeconds() - start_s;
    run.imu.push_back(std::exchange(samples, {}));
  }
  const auto lacks_image = [](const Frame& frame) {
    return frame.images.empty() || frame.images.front().empty() ||
           frame.images.back().empty();
  };
  if (run.frames.size() < 2 ||
      std::any_of(run.frames.begin(), run.frames.end(), lacks_image)) {
    return absl::InvalidArgumentError(absl::StrCat(
        path.string(), ": need two or more frames, each with all its images"));
  }
  run.encoded_bytes /= static_cast<double>(run.frames.size());
  run.decoding_s /= static_cast<double>(run.frames.size());
  return run;
}

}  // namespace pilotage
