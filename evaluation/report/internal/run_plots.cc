#include "evaluation/report/internal/run_plots.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "evaluation/metrics/truth.h"
#include "evaluation/report/internal/top_view.h"
#include "geometry/rotation.h"

namespace pilotage {
namespace {

// One line for each status, each stretch joined to the one before it.
class StatusLines {
 public:
  void Add(TrackingStatus status, const Eigen::Vector2d& point) {
    PlotPoints& line = lines_[status];
    if (status != last_status_) {
      line.emplace_back(kPlotGap, kPlotGap);
      line.push_back(last_point_);
    }
    line.push_back(point);
    last_status_ = status;
    last_point_ = point;
  }

  void AddTo(Plot* plot, double width_px) {
    for (const auto& [status, colour] :
         {std::pair(TrackingStatus::kOdometry, kBlue),
          std::pair(TrackingStatus::kLocalized, kGreen),
          std::pair(TrackingStatus::kCoasting, kAmber),
          std::pair(TrackingStatus::kLost, kRed)}) {
      plot->layers.push_back(
          {Mark::kLine, lines_[status], colour, StatusName(status), width_px});
    }
  }

 private:
  std::map<TrackingStatus, PlotPoints> lines_;
  TrackingStatus last_status_ = TrackingStatus::kInitializing;
  Eigen::Vector2d last_point_ = {kPlotGap, kPlotGap};
};

// A local frame starts with its origin and yaw at the robot. A truth that is
// not gravity-aligned has to be tilted too.
Pose LocalFromTruthAtStart(const Pose& local_from_imu, const Pose& truth) {
  const PosePair pair{truth, local_from_imu};
  const Pose level = FitAlignment({&pair, 1}, Alignment::kYaw);
  const Pose tilted = local_from_imu * truth.Inverse();
  return level.rotation.angularDistance(tilted.rotation) <
                 10 * kRadiansPerDegree
             ? level
             : tilted;
}

}  // namespace

RunPlots::RunPlots(std::span<const RunReport::Sample> samples,
                   const RunContext& context)
    : samples_(samples),
      context_(context),
      in_map_(std::any_of(samples.begin(), samples.end(), [](const auto& one) {
        return one.map_from_imu.has_value();
      })) {
  FindTruths();
}

const std::optional<UncertainPose>& RunPlots::PoseOf(size_t index) const {
  return in_map_ ? samples_[index].map_from_imu
                 : samples_[index].local_from_imu;
}

double RunPlots::TimeOf(size_t index) const {
  return samples_[index].elapsed_s;
}

void RunPlots::FindTruths() {
  std::optional<Pose> drawn_from_truth;
  if (in_map_) drawn_from_truth = Pose();
  truths_.resize(samples_.size());
  for (size_t i = 0; i < samples_.size(); ++i) {
    const std::optional<Pose> truth =
        TruthAt(context_.truth, samples_[i].time_ns);
    if (truth && !drawn_from_truth && PoseOf(i)) {
      drawn_from_truth = LocalFromTruthAtStart(PoseOf(i)->pose, *truth);
    }
    if (truth && drawn_from_truth) truths_[i] = *drawn_from_truth * *truth;
  }
}

std::vector<PosePair> RunPlots::Pairs() const {
  std::vector<PosePair> pairs;
  for (size_t i = 0; i < samples_.size(); ++i) {
    if (!PoseOf(i) || !truths_[i]) continue;
    pairs.push_back({PoseOf(i)->pose, *truths_[i], PoseOf(i)->covariance});
  }
  return pairs;
}

// Where there is no map pose, the next fix places the odometry, or else the
// last one.
std::vector<std::optional<Pose>> RunPlots::DrawnFromLocal() const {
  std::vector<std::optional<Pose>> transforms(samples_.size());
  for (size_t i = samples_.size(); i-- > 0;) {
    if (!samples_[i].local_from_imu) continue;
    if (PoseOf(i)) {
      transforms[i] =
          PoseOf(i)->pose * samples_[i].local_from_imu->pose.Inverse();
    } else if (i + 1 < samples_.size()) {
      transforms[i] = transforms[i + 1];
    }
  }
  for (size_t i = 1; i < samples_.size(); ++i) {
    if (samples_[i].local_from_imu && !transforms[i]) {
      transforms[i] = transforms[i - 1];
    }
  }
  return transforms;
}

Plot RunPlots::FromAbove() const {
  const std::vector<std::optional<Pose>> transforms = DrawnFromLocal();
  const auto last =
      std::find_if(transforms.rbegin(), transforms.rend(),
                   [](const auto& one) { return one.has_value(); });
  if (last == transforms.rend()) return {};
  const TopView view((*last)->rotation * Eigen::Vector3d::UnitZ(),
                     (*last)->translation);
  Plot plot = view.EmptyPlot(in_map_ ? "The path in the map, from above"
                                     : "The path in its own frame, from above");
  if (in_map_ && context_.map) {
    plot.layers.push_back(view.Landmarks(*context_.map));
    plot.layers.push_back({Mark::kBackdrop, {}, kGrey, "keyframes", 5});
    for (const KeyframeOverview& keyframe : context_.map->keyframes) {
      plot.layers.back().points.push_back(
          view(keyframe.map_from_cam.translation));
    }
  }
  const Eigen::Vector2d gap(kPlotGap, kPlotGap);
  StatusLines lines;
  PlotLayer truth{Mark::kLine, {}, kInk, "truth", 1.2};
  PlotLayer start{Mark::kDots, {}, kInk, "start", 9};
  for (size_t i = 0; i < samples_.size(); ++i) {
    const Eigen::Vector2d point =
        transforms[i] ? view(*transforms[i] *
                             samples_[i].local_from_imu->pose.translation)
                      : gap;
    lines.Add(samples_[i].status, point);
    truth.points.push_back(truths_[i] ? view(truths_[i]->translation) : gap);
    if (transforms[i] && start.points.empty()) start.points.push_back(point);
  }
  plot.layers.push_back(truth);
  lines.AddTo(&plot, 3);
  plot.layers.push_back(start);
  return plot;
}

std::vector<Plot> RunPlots::Uncertainty() const {
  StatusLines position, rotation;
  for (size_t i = 0; i < samples_.size(); ++i) {
    const Vector6d variance = PoseOf(i)
                                  ? PoseOf(i)->covariance.diagonal().eval()
                                  : Vector6d::Constant(kPlotGap).eval();
    position.Add(samples_[i].status,
                 {TimeOf(i), std::sqrt(variance.head<3>().mean())});
    rotation.Add(
        samples_[i].status,
        {TimeOf(i), std::sqrt(variance.tail<3>().mean()) / kRadiansPerDegree});
  }
  std::vector<Plot> plots = {{.title = "Position σ", .y_label = "metres"},
                             {.title = "Rotation σ", .y_label = "degrees"}};
  position.AddTo(&plots[0], 1.8);
  rotation.AddTo(&plots[1], 1.8);
  return plots;
}

std::optional<Eigen::Vector2d> RunPlots::ErrorRadii(size_t index) const {
  const RunReport::Sample& sample = samples_[index];
  if (!sample.protection || !sample.map_from_imu || !sample.local_from_imu ||
      !truths_[index]) {
    return std::nullopt;
  }
  const Eigen::Vector3d error_in_local =
      sample.local_from_imu->pose.rotation *
      (sample.map_from_imu->pose.Inverse() * truths_[index]->translation);
  return Eigen::Vector2d(error_in_local.head<2>().norm(),
                         std::abs(error_in_local.z()));
}

std::optional<double> RunPlots::ShareProtected() const {
  int judged = 0, within = 0;
  for (size_t i = 0; i < samples_.size(); ++i) {
    const std::optional<Eigen::Vector2d> error = ErrorRadii(i);
    if (!error) continue;
    ++judged;
    within += error->x() <= samples_[i].protection->horizontal_m &&
              error->y() <= samples_[i].protection->vertical_m;
  }
  if (judged == 0) return std::nullopt;
  return static_cast<double>(within) / judged;
}

std::vector<Plot> RunPlots::Protection() const {
  std::vector<Plot> plots;
  for (const int axis : {0, 1}) {
    PlotLayer levels{Mark::kLine, {}, kAmber, "protection level", 1.8};
    PlotLayer errors{Mark::kLine, {}, kBlue, "error"};
    for (size_t i = 0; i < samples_.size(); ++i) {
      const auto [horizontal_m, vertical_m] =
          samples_[i].protection.value_or(ProtectionLevel{kPlotGap, kPlotGap});
      levels.points.emplace_back(TimeOf(i),
                                 axis == 0 ? horizontal_m : vertical_m);
      const std::optional<Eigen::Vector2d> error = ErrorRadii(i);
      errors.points.emplace_back(TimeOf(i), error ? (*error)[axis] : kPlotGap);
    }
    plots.push_back({.title = axis == 0 ? "Horizontal protection level"
                                        : "Vertical protection level",
                     .y_label = "metres",
                     .layers = {levels, errors}});
  }
  return plots;
}

std::vector<Plot> RunPlots::Errors() const {
  ErrorPlots errors("Position");
  for (size_t i = 0; i < samples_.size(); ++i) {
    if (PoseOf(i) && truths_[i]) {
      errors.Add(TimeOf(i),
                 PoseOf(i)->pose.translation - truths_[i]->translation,
                 PoseOf(i)->covariance.diagonal().head<3>().cwiseSqrt());
    } else {
      errors.AddGap();
    }
  }
  return errors.plots();
}

std::vector<Plot> RunPlots::TracksAndMatches() const {
  PlotPoints tracks, matches;
  for (size_t i = 0; i < samples_.size(); ++i) {
    tracks.emplace_back(TimeOf(i), samples_[i].tracks);
    if (in_map_) matches.emplace_back(TimeOf(i), samples_[i].map_matches);
  }
  return {{.title = "Points tracked", .layers = {{Mark::kLine, tracks}}},
          {.title = "Landmarks that corrected a frame",
           .layers = {{Mark::kLine, matches, kGreen, "", 1}}}};
}

Plot RunPlots::Latency() const {
  PlotPoints latency;
  for (size_t i = 0; i < samples_.size(); ++i) {
    latency.emplace_back(TimeOf(i),
                         1e3 * samples_[i].latency_s.value_or(kPlotGap));
  }
  return {.title = "From frame to pose",
          .y_label = "milliseconds",
          .layers = {{Mark::kLine, latency, kBlue, "", 1}}};
}

}  // namespace pilotage
