#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>
#include <string>

#include "absl/strings/str_format.h"
#include "cli/evaluate/commands.h"
#include "cli/evaluate/json.h"
#include "evaluation/compare_files.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct EvalArguments {
  std::string estimate;
  std::string truth;
  std::string align = "none";
  ComparisonOptions options;
  bool json = false;
};

nlohmann::ordered_json ComparisonJson(const Comparison& comparison,
                                      const std::string& align) {
  const Accuracy& accuracy = comparison.accuracy;
  nlohmann::ordered_json json = {{"poses", comparison.poses},
                                 {"compared", comparison.compared},
                                 {"align", align},
                                 {"path_m", accuracy.path_m}};
  const auto add = [&](const std::string& name, const std::string& unit,
                       const ErrorStatistics& errors, double scale) {
    json[name + "_rmse_" + unit] = scale * errors.rmse;
    json[name + "_mean_" + unit] = scale * errors.mean;
    json[name + "_median_" + unit] = scale * errors.median;
    json[name + "_max_" + unit] = scale * errors.max;
  };
  add("position", "m", accuracy.position_m, 1);
  add("rotation", "deg", accuracy.rotation_rad, 1 / kRadiansPerDegree);
  json["rpe"] = RelativeErrorsJson(accuracy.relative);
  json["nees"] = nullptr;
  if (const auto& consistency = accuracy.consistency) {
    json["nees"] = {{"poses", consistency->poses},
                    {"position", consistency->mean.position},
                    {"rotation", consistency->mean.rotation},
                    {"pose", consistency->mean.pose},
                    {"within_3_sigma", consistency->within_3_sigma}};
  }
  json["unusable_covariances"] = accuracy.unusable_covariances;
  return json;
}

void PrintComparison(const Comparison& comparison, const std::string& align) {
  const Accuracy& accuracy = comparison.accuracy;
  absl::PrintF("Compared %d of %d poses over %.1f m; alignment: %s\n\n",
               comparison.compared, comparison.poses, accuracy.path_m, align);
  absl::PrintF("%-12s %12s %14s\n", "", "position", "rotation");
  const auto row = [](const std::string& name, double metres, double radians) {
    absl::PrintF("%-12s %10.4f m %10.3f deg\n", name, metres,
                 radians / kRadiansPerDegree);
  };
  row("ATE RMSE", accuracy.position_m.rmse, accuracy.rotation_rad.rmse);
  row("ATE median", accuracy.position_m.median, accuracy.rotation_rad.median);
  row("ATE max", accuracy.position_m.max, accuracy.rotation_rad.max);
  for (const RelativeError& error : accuracy.relative) {
    row(absl::StrFormat("RPE %g m", error.length_m), error.position_m,
        error.rotation_rad);
  }
  if (const auto& consistency = accuracy.consistency) {
    absl::PrintF(
        "%-12s %10.2f %12.2f\n\nNEES is per degree of freedom, so 1 is "
        "consistent. "
        "%.1f%% of errors are within 3 sigma.\n",
        "NEES", consistency->mean.position, consistency->mean.rotation,
        100 * consistency->within_3_sigma);
  } else {
    absl::PrintF(
        "\nNo NEES: that needs these poses' covariances, in a "
        "poses.csv.\n");
  }
  if (accuracy.unusable_covariances > 0) {
    absl::PrintF(
        "%d covariances are not positive definite, and are left out.\n",
        accuracy.unusable_covariances);
  }
}

absl::Status RunEval(EvalArguments arguments) {
  PILOTAGE_ASSIGN_OR_RETURN(arguments.options.alignment,
                            ParseAlignment(arguments.align));
  PILOTAGE_ASSIGN_OR_RETURN(
      const Comparison comparison,
      CompareFiles(arguments.estimate, arguments.truth, arguments.options));
  if (arguments.json) {
    std::cout << ComparisonJson(comparison, arguments.align).dump(2) << "\n";
  } else {
    PrintComparison(comparison, arguments.align);
  }
  return absl::OkStatus();
}

}  // namespace

void AddEvalCommand(Command& root) {
  const auto arguments = std::make_shared<EvalArguments>();
  root.Subcommand("eval",
                  "Compare a trajectory with the truth: ATE, RPE, NEES.",
                  "pilotage eval out/map.tum drive/truth.tum --align none")
      .Required("ESTIMATE", &arguments->estimate,
                "A TUM file or poses.csv. A poses.csv beside a TUM file "
                "supplies its covariances.")
      .Required("TRUTH", &arguments->truth,
                "A TUM file or EuRoC's ground truth.")
      .Option("--align", &arguments->align,
              "Fit the estimate to the truth first: none, yaw (a shift and a "
              "turn about z) or se3.")
      .Option("--max-gap", &arguments->options.max_gap_s,
              "Never interpolate between true poses further apart, in seconds.")
      .Option("--json", &arguments->json, "Print JSON.")
      .Run([arguments] { return RunEval(*arguments); });
}

}  // namespace pilotage
