#include "evaluation/study/internal/summary.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

namespace pilotage {
namespace {

// Of a rotation's and a position's figure.
class ScoreMean {
 public:
  void Add(double rotation, double position) {
    sum_.rotation += rotation;
    sum_.position += position;
    ++count_;
  }
  // Adds the root of another mean, if that has any terms.
  void AddRootOf(const ScoreMean& squares) {
    if (squares.count_ == 0) return;
    Add(std::sqrt(squares.Mean().rotation), std::sqrt(squares.Mean().position));
  }
  PoseScore Mean() const {
    return {sum_.rotation / count_, sum_.position / count_};
  }
  double count() const { return count_; }

 private:
  PoseScore sum_;
  double count_ = 0;
};

std::optional<PoseScore> MeanOfRoots(std::span<const ScoreMean> all_squares) {
  ScoreMean roots;
  for (const ScoreMean& squares : all_squares) roots.AddRootOf(squares);
  if (roots.count() == 0) return std::nullopt;
  return roots.Mean();
}

std::vector<RelativeError> PoolRelativeErrors(std::span<const TrialRun> runs,
                                              Quantity quantity) {
  std::map<double, RelativeError> by_length;
  for (const TrialRun& run : runs) {
    for (const RelativeError& error : run.relative[quantity]) {
      RelativeError& pooled = by_length[error.length_m];
      pooled.length_m = error.length_m;
      pooled.segments += error.segments;
      const double weight = static_cast<double>(error.segments) /
                            static_cast<double>(pooled.segments);
      pooled.position_m += weight * (error.position_m - pooled.position_m);
      pooled.rotation_rad +=
          weight * (error.rotation_rad - pooled.rotation_rad);
    }
  }
  std::vector<RelativeError> errors;
  for (const auto& [length_m, error] : by_length) errors.push_back(error);
  return errors;
}

std::optional<QuantityScores> SummarizeQuantity(std::span<const TrialRun> runs,
                                                Quantity quantity) {
  const std::vector<double>& times_s = runs.front().times_s;
  std::vector<ScoreMean> squares_by_frame(times_s.size());
  std::vector<ScoreMean> localized_by_frame(times_s.size());
  std::vector<ScoreMean> nees_by_frame(times_s.size());
  ScoreMean ate, nees;
  QuantityScores scores;
  for (const TrialRun& run : runs) {
    ScoreMean squares;
    for (const FrameScore& score : run.scores[quantity]) {
      const double distance_m = score.position_error_m.norm();
      const auto add_to = [&](ScoreMean& mean) {
        mean.Add(std::pow(score.rotation_error_rad, 2),
                 std::pow(distance_m, 2));
      };
      add_to(squares);
      add_to(squares_by_frame[score.frame]);
      if (score.localized) add_to(localized_by_frame[score.frame]);
      scores.max_position_error_m =
          std::max(scores.max_position_error_m, distance_m);
      if (!score.nees) {
        ++scores.unsound_covariances;
        continue;
      }
      nees.Add(score.nees->rotation, score.nees->position);
      nees_by_frame[score.frame].Add(score.nees->rotation,
                                     score.nees->position);
    }
    ate.AddRootOf(squares);
    scores.availability += squares.count() / (times_s.size() * runs.size());
  }
  const std::optional<PoseScore> rmse = MeanOfRoots(squares_by_frame);
  if (!rmse) return std::nullopt;
  scores.rmse = *rmse;
  scores.localized_rmse = MeanOfRoots(localized_by_frame);
  scores.ate = ate.Mean();
  scores.nees = nees.Mean();
  scores.rpe = PoolRelativeErrors(runs, quantity);
  for (const FrameScore& score : runs.front().scores[quantity]) {
    scores.moments.push_back({times_s[score.frame], score.position_error_m,
                              score.position_sigma_m.cast<double>(),
                              nees_by_frame[score.frame].Mean()});
  }
  return scores;
}

}  // namespace

StudyRow SummarizeRuns(std::span<const TrialRun> runs) {
  StudyRow row{.frames = std::ssize(runs.front().times_s)};
  for (const Quantity quantity : {kLocalPose, kRelativeTransform, kMapPose}) {
    row.scores[quantity] = SummarizeQuantity(runs, quantity);
  }
  const auto all_frames = static_cast<double>(row.frames * std::ssize(runs));
  double early_s = 0;
  double late_s = 0;
  for (const TrialRun& run : runs) {
    row.lost_fraction += static_cast<double>(run.lost_frames) / all_frames;
    row.cpu_ms_per_frame += 1e3 * run.cpu_s / all_frames;
    row.session_bytes =
        std::max(row.session_bytes.value_or(0), run.session_bytes);
    early_s += run.early_cpu_s;
    late_s += run.late_cpu_s;
  }
  row.late_to_early_cpu = late_s / early_s;
  return row;
}

double MaxMapDifference(std::span<const TrialRun> first,
                        std::span<const TrialRun> second) {
  double largest_m = 0;
  const auto agree = [&](const FrameScore& a, const FrameScore& b) {
    largest_m =
        std::max(largest_m, (a.position_error_m - b.position_error_m).norm());
    return a.frame == b.frame;
  };
  for (size_t run = 0; run < first.size(); ++run) {
    const std::vector<FrameScore>& a = first[run].scores[kMapPose];
    const std::vector<FrameScore>& b = second[run].scores[kMapPose];
    if (!std::equal(a.begin(), a.end(), b.begin(), b.end(), agree)) {
      return std::numeric_limits<double>::infinity();
    }
  }
  return largest_m;
}

}  // namespace pilotage
