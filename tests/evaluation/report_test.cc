#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <string>

#include "evaluation/report/map_report.h"
#include "evaluation/report/run_report.h"
#include "evaluation/simulation/path.h"
#include "evaluation/simulation/random.h"
#include "evaluation/simulation/rigs.h"
#include "mapdata/up_direction.h"

namespace pilotage {
namespace {

using ::testing::AllOf;
using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Not;

constexpr char kMarkup[] = "<script>'\"&";

auto IsSoundPage() {
  return AllOf(HasSubstr("</html>"), Not(HasSubstr("<script")),
               Not(ContainsRegex("[^a-z](nan|inf)[^a-z]")));
}

MapOverview SaddleOverview(int keyframes, const Pose& map_from_local) {
  MapOverview map{.info = {.ref = {kMarkup, 3}, .keyframes = keyframes}};
  Random random(1, RandomStream::kLandmarks);
  for (const Pose& pose :
       SamplePath(SaddlePath(), keyframes, kSaddleLapS / keyframes)) {
    const Pose map_from_cam =
        map_from_local * pose * ForwardRig().cameras[0].imu_from_cam;
    map.keyframes.push_back({static_cast<uint32_t>(map.keyframes.size()),
                             map_from_cam,
                             0.01 + 0.002 * pose.translation.norm(), 0.01,
                             static_cast<int>(100 + random.Index(50))});
    map.landmarks_in_map.push_back(map_from_cam * random.Normals<3>(3));
  }
  MapDescription& description = map.info.description;
  description.gauge = kMarkup;
  description.sources = {kMarkup};
  description.quality.warnings = {kMarkup};
  description.quality.weak_spots = {
      {0, 0, map.keyframes.back().map_from_cam.translation, kMarkup}};
  return map;
}

// Every status in turn, 3 cm off the truth where there is a map pose.
std::string SaddleRunHtml(int frames, const Pose& map_from_local,
                          bool with_map) {
  RunReport report;
  RunContext context{.robot = kMarkup,
                     .recording = kMarkup,
                     .stage_seconds = {{kMarkup, 1}},
                     .warnings = {{"other", kMarkup}}};
  if (with_map) context.map = SaddleOverview(300, map_from_local);
  for (int i = 0; i < frames; ++i) {
    const Pose local = SaddlePath()(0.9 * kSaddleLapS * i / frames);
    Estimate estimate{
        .time_ns = i * int64_t{50'000'000},
        .status = static_cast<TrackingStatus>(
            with_map ? 5 * i / frames : std::min(5 * i / frames, 1)),
        .reason = kMarkup,
        .warnings = {{kMarkup, kMarkup}}};
    const Matrix6d covariance = PoseCovariance(0.02, 0.01);
    if (estimate.status != TrackingStatus::kInitializing) {
      estimate.motion = Motion{{local, covariance}};
    }
    if (estimate.status == TrackingStatus::kLocalized ||
        estimate.status == TrackingStatus::kCoasting) {
      estimate.placement =
          Placement{{Perturb(map_from_local * local, 0.03 * Vector6d::Unit(0)),
                     covariance}};
      // The error of 0.03 m is beyond the level while coasting.
      const double radius_m =
          estimate.status == TrackingStatus::kLocalized ? 0.04 : 0.01;
      estimate.protection = {radius_m, radius_m};
    }
    report.Add(estimate, 0.004);
    context.truth.push_back({estimate.time_ns, map_from_local * local});
  }
  return report.Html(context);
}

TEST(MapReport, StaysSmallForAHugeMapAtUtmCoordinates) {
  MapOverview map = SaddleOverview(50'000, {.translation = {465e3, 5247e3, 0}});
  map.info.description.gravity_aligned = true;
  const std::string html = MapReportHtml(map);
  EXPECT_THAT(html, AllOf(IsSoundPage(), HasSubstr("y (m from 5247000)"),
                          HasSubstr("&lt;script&gt;&#39;&quot;&amp;")));
  EXPECT_LT(html.size(), 1'000'000U);
}

TEST(MapReport, FindsUpInATiltedMap) {
  const Pose tilt{YawPitchRoll(1, 1.5, 2)};
  EXPECT_GT(GuessUp(SaddleOverview(100, tilt))
                .dot(tilt.rotation * Eigen::Vector3d::UnitZ()),
            0.999);
}

TEST(MapReport, CopesWithOneKeyframeOrNone) {
  EXPECT_THAT(MapReportHtml(SaddleOverview(1, {})), IsSoundPage());
  EXPECT_THAT(MapReportHtml({}), IsSoundPage());
}

TEST(RunReport, ShowsEveryStatusAndTheError) {
  const std::string html =
      SaddleRunHtml(500, {YawPitchRoll(1, 1.5, 2), {465e3, 5247e3, 0}}, true);
  EXPECT_THAT(html, AllOf(IsSoundPage(), HasSubstr("<dd>0.030 m</dd>"),
                          HasSubstr("<dd>0.75</dd>"), HasSubstr("500×")));
  for (const char* status : {"ODOMETRY", "LOCALIZED", "COASTING", "LOST"}) {
    EXPECT_THAT(html, HasSubstr(std::string("</i>") + status));
  }
}

TEST(RunReport, SaysHowOftenTheProtectionLevelHeld) {
  EXPECT_THAT(SaddleRunHtml(500, {YawPitchRoll(1, 1.5, 2)}, true),
              AllOf(HasSubstr("Horizontal protection level"),
                    HasSubstr("protection level</dt><dd>50.0%")));
  EXPECT_THAT(SaddleRunHtml(100, {}, false),
              testing::Not(HasSubstr("protection level")));
}

TEST(ElapsedClock, CountsNeitherAStepNorAStrayStamp) {
  constexpr int64_t kIntervalNs = 50'000'000;
  for (const double step_s : {-3600.0, -5.0, -0.5, 3600.0}) {
    for (const int stepped_frames : {1, 100}) {
      ElapsedClock clock;
      double elapsed_s = 0;
      for (int i = 0; i <= 200; ++i) {
        const bool stepped = i > 100 && i <= 100 + stepped_frames;
        elapsed_s = clock.Advance(i * kIntervalNs +
                                  (stepped ? ToNanoseconds(step_s) : 0));
      }
      EXPECT_NEAR(elapsed_s, 10, 1e-9) << step_s << " " << stepped_frames;
    }
  }
}

TEST(RunReport, AlignsTheTruthOfOdometry) {
  EXPECT_THAT(SaddleRunHtml(100, {YawPitchRoll(2), {4, 5, 6}}, false),
              AllOf(IsSoundPage(), HasSubstr("<dd>100.0%</dd>"),
                    HasSubstr("aligned with the first pose")));
}

TEST(RunReport, StaysSmallForALongRunAndCopesWithAShortOne) {
  const std::string html = SaddleRunHtml(100'000, {}, true);
  EXPECT_THAT(html, AllOf(IsSoundPage(), HasSubstr("<dd>100000</dd>")));
  EXPECT_LT(html.size(), 400'000U);
  for (const int frames : {0, 1, 2}) {
    EXPECT_THAT(SaddleRunHtml(frames, {}, true), IsSoundPage());
  }
}

}  // namespace
}  // namespace pilotage
