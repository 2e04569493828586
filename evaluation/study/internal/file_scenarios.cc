// Scenarios on the files that the paper's authors published.
#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "evaluation/metrics/truth.h"
#include "evaluation/simulation/feature_simulation.h"
#include "evaluation/simulation/rigs.h"
#include "evaluation/study/internal/scenarios.h"
#include "formats/calibration.h"
#include "formats/matches.h"
#include "formats/recording.h"
#include "formats/trajectory.h"
#include "sensors/common_error.h"
#include "sensors/status_macros.h"
#include "vision/given_matches.h"

namespace pilotage {
namespace {

// Keyframe poses alone: enough to answer given matches.
class KeyframeFileMap : public MapMatcher {
 public:
  KeyframeFileMap(std::vector<StampedPose> keyframes, const Camera& camera,
                  const Matrix6d& covariance, double common_share)
      : keyframes_(std::move(keyframes)),
        camera_(camera),
        covariance_(covariance),
        common_(CommonError(covariance, common_share)) {}

  absl::StatusOr<MapAnswer> Match(const MapQuery& query) const override {
    return AnswerGivenMatches(
        query.given, [this](int64_t time_ns) { return Find(time_ns); });
  }

 private:
  std::optional<MatchedKeyframe> Find(int64_t time_ns) const {
    constexpr int64_t kRoundingNs = 1'000'000;
    const auto found = std::partition_point(
        keyframes_.begin(), keyframes_.end(), [&](const StampedPose& keyframe) {
          return keyframe.time_ns < time_ns - kRoundingNs;
        });
    if (found == keyframes_.end() || found->time_ns > time_ns + kRoundingNs) {
      return std::nullopt;
    }
    const auto id = static_cast<uint32_t>(found - keyframes_.begin());
    return MatchedKeyframe{{id, found->pose, covariance_, common_}, camera_};
  }

  std::vector<StampedPose> keyframes_;
  Camera camera_;
  Matrix6d covariance_;
  std::vector<SharedError> common_;
};

absl::StatusOr<std::vector<StampedPose>> ReadStudyPoses(
    const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(auto poses, ReadTrajectory(path));
  if (poses.size() >= 2) return poses;
  return absl::InvalidArgumentError(
      absl::StrCat(path.string(), " holds fewer than two poses"));
}

void GiveMatches(std::span<const FrameMatches> all, int64_t time_ns,
                 Frame* frame) {
  const std::span<const GivenMatch> matches = MatchesAt(all, time_ns);
  frame->matches.assign(matches.begin(), matches.end());
}

struct SaddleFiles {
  const char* name;
  const char* matches;
  const char* keyframes;
  double sigma_m;
  double sigma_deg;
  LocalizerOptions options = PaperOptions();
};

absl::StatusOr<std::vector<StudyCase>> AuthorsCases(
    const SaddleFiles& files, const ScenarioInput& input) {
  // Their path leaps from rest to full speed after 1.9 s. Their simulator, too,
  // starts once it is under way.
  constexpr int64_t kLeadInNs = 2'500'000'000;
  const std::filesystem::path folder = input.data / "saddle";
  PILOTAGE_ASSIGN_OR_RETURN(const auto local,
                            ReadStudyPoses(folder / "trajectory.tum"));
  PILOTAGE_ASSIGN_OR_RETURN(const auto in_map,
                            ReadStudyPoses(folder / "truth_in_map.tum"));
  PILOTAGE_ASSIGN_OR_RETURN(auto keyframes,
                            ReadStudyPoses(folder / files.keyframes));
  PILOTAGE_ASSIGN_OR_RETURN(auto read, ReadMatches(folder / files.matches));
  const auto matches =
      std::make_shared<const std::vector<FrameMatches>>(std::move(read));
  const int64_t origin_ns = local.front().time_ns + kLeadInNs;
  const double duration_s =
      std::min(input.duration_s, ToSeconds(local.back().time_ns - origin_ns));
  const Rig rig = SaddleRig();
  const Trial shared{
      .rig = rig,
      .options = files.options,
      .map = std::make_shared<KeyframeFileMap>(
          std::move(keyframes), rig.cameras[0].model,
          PoseCovariance(files.sigma_m, files.sigma_deg * kRadiansPerDegree),
          /*common_share=*/0),
      .map_from_local = in_map.front().pose * local.front().pose.Inverse(),
      .frames =
          std::llround(duration_s * FeatureSimulationOptions().frame_rate_hz)};
  const Path path = SplinePath(local, origin_ns);
  const auto make_trial = [=](uint64_t seed) {
    Trial trial = shared;
    trial.next = [=, simulation = FeatureSimulation(rig, path, {}, nullptr,
                                                    seed)]() mutable {
      SimulatedStep step = simulation.Next();
      GiveMatches(*matches, origin_ns + ToNanoseconds(step.time_s),
                  &step.frame);
      return step;
    };
    return trial;
  };
  return std::vector<StudyCase>{{files.name, make_trial}};
}

struct Flight {
  Rig rig;
  std::vector<ImuSample> imu;
  std::vector<StampedPose> frames;  // Those that have a truth, with it.
  std::vector<FrameMatches> matches;
  std::shared_ptr<const MapMatcher> map;
};

// The real IMU and matches, with tracks simulated along the true path.
class FlightReplay {
 public:
  FlightReplay(std::shared_ptr<const Flight> flight, uint64_t seed)
      : flight_(std::move(flight)),
        // As many tracks as the authors used, at the distances of a room.
        tracker_(flight_->rig,
                 {.tracks = 150,
                  .min_range_m = 2,
                  .max_range_m = 8,
                  .loss_per_frame = 0.02},
                 seed) {}

  SimulatedStep operator()() {
    const StampedPose& now = flight_->frames[next_frame_++];
    SimulatedStep step{
        .time_s = ToSeconds(now.time_ns - flight_->frames.front().time_ns),
        .time_ns = now.time_ns,
        .frame = {.time_ns = now.time_ns, .tracks = tracker_.Observe(now.pose)},
        .truth = {now.pose.rotation, now.pose.translation}};
    const std::vector<ImuSample>& imu = flight_->imu;
    while (next_sample_ < imu.size() &&
           (next_sample_ == 0 || imu[next_sample_ - 1].time_ns < now.time_ns)) {
      step.imu.push_back(imu[next_sample_++]);
    }
    GiveMatches(flight_->matches, now.time_ns, &step.frame);
    return step;
  }

 private:
  std::shared_ptr<const Flight> flight_;
  SimulatedTracker tracker_;
  size_t next_frame_ = 0;
  size_t next_sample_ = 0;
};

absl::StatusOr<Flight> ReadFlight(const ScenarioInput& input,
                                  const std::string& name) {
  const std::filesystem::path folder = input.data / "matches" / name;
  Flight flight;
  PILOTAGE_ASSIGN_OR_RETURN(
      flight.rig, ReadRig({input.data / "recordings" / "hall-stereo"}));
  PILOTAGE_ASSIGN_OR_RETURN(flight.imu, ReadImuFile(folder / "imu.csv"));
  PILOTAGE_ASSIGN_OR_RETURN(flight.matches,
                            ReadMatches(folder / "matches.txt"));
  PILOTAGE_ASSIGN_OR_RETURN(auto keyframes,
                            ReadStudyPoses(folder / "keyframes.tum"));
  // The paper's sigmas, as `map import` stores them by default.
  flight.map = std::make_shared<KeyframeFileMap>(
      std::move(keyframes), flight.rig.cameras[0].model,
      PoseCovariance(0.01, kRadiansPerDegree), kDefaultCommonShare);
  PILOTAGE_ASSIGN_OR_RETURN(const auto truth,
                            ReadStudyPoses(folder / "truth.tum"));
  PILOTAGE_ASSIGN_OR_RETURN(const auto stamps,
                            ReadStampFile(folder / "frame_times.txt"));
  for (const int64_t time_ns : stamps) {
    if (ToSeconds(time_ns - truth.front().time_ns) >= input.duration_s) break;
    if (const std::optional<Pose> pose = TruthAt(truth, time_ns)) {
      flight.frames.push_back({time_ns, *pose});
    }
  }
  return flight;
}

absl::StatusOr<std::vector<StudyCase>> FlightCases(const ScenarioInput& input) {
  std::vector<StudyCase> cases;
  for (const char* name : {"V1_02", "V2_02", "MH_04"}) {
    PILOTAGE_ASSIGN_OR_RETURN(Flight read, ReadFlight(input, name));
    const auto flight = std::make_shared<const Flight>(std::move(read));
    cases.push_back({name, [flight](uint64_t seed) {
                       return Trial{.rig = flight->rig,
                                    .map = flight->map,
                                    .starts_from_truth = false,
                                    .frames = std::ssize(flight->frames),
                                    .next = FlightReplay(flight, seed)};
                     }});
  }
  return cases;
}

Scenario OnAuthorsFiles(const char* name, const char* summary,
                        const SaddleFiles& files) {
  return {.name = name,
          .summary = summary,
          .make_cases =
              [files](const ScenarioInput& input) {
                return AuthorsCases(files, input);
              },
          .duration_s = 400,
          .needs_files = true};
}

}  // namespace

std::vector<Scenario> FileScenarios() {
  const SaddleFiles with_gap{"with gap", "matches_with_gap.txt",
                             "keyframes_noisy.tum", 0.1, 0.9};
  SaddleFiles large = with_gap;
  large.options.filter.max_clones = 11;
  large.options.filter.max_state_features = 80;
  return {
      OnAuthorsFiles("authors",
                     "The authors' saddle: noisy keyframes, and a gap.",
                     with_gap),
      OnAuthorsFiles(
          "authors-large",
          "The same with 11 clones and 80 state features, not 20 of each.",
          large),
      OnAuthorsFiles(
          "authors-always", "The authors' saddle with no gap in the matches.",
          {"always", "matches_always.txt", "keyframes_noisy.tum", 0.1, 0.9}),
      OnAuthorsFiles("authors-perfect",
                     "The authors' saddle with the true keyframes.",
                     {"perfect map", "matches_with_gap_perfect.txt",
                      "keyframes_true.tum", 1e-4, 0.01}),
      {.name = "flights",
       .summary =
           "Three EuRoC flights: real IMU and matches, simulated tracks.",
       .make_cases = FlightCases,
       .duration_s = 120,
       .runs = 5,
       .data = "mixed",
       .needs_files = true}};
}

}  // namespace pilotage
