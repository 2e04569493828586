#include "evaluation/compare_files.h"

#include <map>
#include <vector>

#include "absl/strings/str_cat.h"
#include "formats/trajectory.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

using UncertainPoses = std::map<int64_t, UncertainPose>;

absl::StatusOr<std::vector<StampedPose>> ReadSomePoses(
    const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(std::vector<StampedPose> poses,
                            ReadTrajectory(path));
  if (!poses.empty()) return poses;
  return absl::InvalidArgumentError(absl::StrCat(
      path.string(), " holds no poses; a run that never found its map has ",
      "poses only in local.tum"));
}

absl::StatusOr<UncertainPoses> ReadCovariancesFor(
    const std::filesystem::path& estimate) {
  const std::filesystem::path table =
      IsPosesCsv(estimate) ? estimate : estimate.parent_path() / "poses.csv";
  UncertainPoses poses;
  if (!IsPosesCsv(table)) return poses;
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<PoseRow> rows,
                            ReadPosesCsv(table));
  for (const PoseRow& row : rows) {
    if (row.map_from_imu) poses.emplace(row.time_ns, *row.map_from_imu);
  }
  return poses;
}

std::optional<Matrix6d> CovarianceOf(const StampedPose& stamped,
                                     const UncertainPoses& known) {
  constexpr double kRounding = 1e-5;
  const auto found = known.find(stamped.time_ns);
  if (found == known.end() ||
      PoseDifference(found->second.pose, stamped.pose).norm() > kRounding) {
    return std::nullopt;
  }
  return found->second.covariance;
}

std::string DescribeTimes(const std::filesystem::path& path,
                          const std::vector<StampedPose>& poses) {
  return absl::StrCat(path.string(), " runs from ",
                      FormatSeconds(poses.front().time_ns), " to ",
                      FormatSeconds(poses.back().time_ns), " s");
}

}  // namespace

absl::StatusOr<Comparison> CompareFiles(const std::filesystem::path& estimate,
                                        const std::filesystem::path& truth,
                                        const ComparisonOptions& options) {
  if (!(options.max_gap_s >= 0)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the longest gap is ", options.max_gap_s, " s; need 0 or more"));
  }
  PILOTAGE_ASSIGN_OR_RETURN(const auto estimates, ReadSomePoses(estimate));
  PILOTAGE_ASSIGN_OR_RETURN(const auto truths, ReadSomePoses(truth));
  PILOTAGE_ASSIGN_OR_RETURN(const auto uncertain, ReadCovariancesFor(estimate));
  std::vector<PosePair> pairs;
  for (const StampedPose& stamped : estimates) {
    if (const auto pose = TruthAt(truths, stamped.time_ns, options.max_gap_s)) {
      pairs.push_back({stamped.pose, *pose, CovarianceOf(stamped, uncertain)});
    }
  }
  if (pairs.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "no pose has a truth to compare with: ",
        DescribeTimes(estimate, estimates), " and ",
        DescribeTimes(truth, truths), ". Both must be on one clock, and the ",
        "true poses at most ", options.max_gap_s, " s apart (--max-gap)"));
  }
  MoveEstimates(FitAlignment(pairs, options.alignment), pairs);
  return Comparison{std::ssize(estimates), std::ssize(pairs),
                    MeasureAccuracy(pairs)};
}

}  // namespace pilotage
