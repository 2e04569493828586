#include <gtest/gtest.h>

#include <map>
#include <memory>
#include <set>

#include "evaluation/simulation/feature_simulation.h"
#include "evaluation/simulation/rigs.h"
#include "geometry/triangulation.h"

namespace pilotage {
namespace {

std::shared_ptr<SimulatedMap> SaddleMap(const SimulatedMapOptions& options,
                                        uint64_t seed = 1) {
  return std::make_shared<SimulatedMap>(SaddleRig().cameras[0],
                                        SamplePath(SaddlePath(22), 200, 0.2),
                                        options, seed);
}

TEST(Path, SplinePassesThroughItsPosesWithContinuousAcceleration) {
  const Path saddle = SaddlePath();
  std::vector<StampedPose> poses;
  for (int i = 0; i < 100; ++i) {
    const double time_s = 0.1 * i + 0.02 * (i % 3);
    poses.push_back({500 + ToNanoseconds(time_s), saddle(time_s)});
    if (i % 2 == 1) poses.back().pose.rotation.coeffs() *= -1;
  }
  const Path spline = SplinePath(poses, 500);
  for (int i = 10; i < 90; ++i) {
    const double time_s = ToSeconds(poses[i].time_ns - 500);
    EXPECT_LT(PoseDifference(spline(time_s), poses[i].pose).norm(), 1e-9);
    for (const double near_s : {time_s - 0.003, time_s + 0.003}) {
      const Kinematics found = Differentiate(spline, near_s);
      const Kinematics exact = Differentiate(saddle, near_s);
      EXPECT_LT(
          (found.acceleration_in_local - exact.acceleration_in_local).norm(),
          1e-3);
      EXPECT_LT((found.rate_in_imu - exact.rate_in_imu).norm(), 1e-4);
    }
  }
}

TEST(Path, RestsAndParks) {
  const Path path = ParkAfter(StartFromRest(SaddlePath(), 2), 10);
  EXPECT_EQ(Differentiate(path, 1.9).velocity_in_local.norm(), 0);
  EXPECT_NEAR(Differentiate(path, 7).velocity_in_local.norm(), 3.15, 0.02);
  EXPECT_EQ(Differentiate(path, 12.1).velocity_in_local.norm(), 0);
}

TEST(SimulatedImu, WithoutNoiseIntegratesToThePath) {
  SimulatedImu imu(SaddlePath(), {0, 0, 0, 0}, {}, 1);
  ImuState state = imu.StateAt(kSimulationStartNs);
  const std::vector<ImuSample> samples =
      imu.SamplesUntil(kSimulationStartNs + ToNanoseconds(10));
  ASSERT_EQ(samples.size(), 4001U);
  for (size_t i = 1; i < samples.size(); ++i) {
    state = Integrate(state, samples[i - 1], samples[i]);
  }
  EXPECT_LT(PoseDifference(state.pose(), SaddlePath()(10)).norm(), 1e-4);
}

TEST(SimulatedImu, HasTheStatedNoiseAndWalk) {
  const ImuNoise noise;
  constexpr int kSeeds = 300;
  double white = 0;
  double walk = 0;
  for (int seed = 0; seed < kSeeds; ++seed) {
    SimulatedImu imu([](double) { return Pose(); }, noise, {100}, seed);
    const ImuSample last =
        imu.SamplesUntil(kSimulationStartNs + ToNanoseconds(4)).back();
    const ImuState truth = imu.StateAt(last.time_ns);
    white += (last.gyro - truth.gyro_bias).squaredNorm() / (3 * kSeeds);
    walk += truth.accel_bias.squaredNorm() / (3 * kSeeds);
  }
  EXPECT_NEAR(std::sqrt(white / 100) / noise.gyro_density, 1, 0.08);
  EXPECT_NEAR(std::sqrt(walk / 4) / noise.accel_walk, 1, 0.08);
}

TEST(FeatureSimulation, EachTrackIsOnePointWithAPixelOfNoise) {
  const Rig rig = SaddleRig();
  FeatureSimulation simulation(rig, SaddlePath(), {}, nullptr, 3);
  std::map<int64_t, std::vector<Ray>> rays;
  for (int i = 0; i < 40; ++i) {
    const SimulatedStep step = simulation.Next();
    EXPECT_GT(step.frame.tracks.size(), 190U);
    EXPECT_GE(step.imu.back().time_ns, step.time_ns);
    for (const TrackPoint& point : step.frame.tracks) {
      const RigCamera& camera = rig.cameras[point.camera];
      const Pose local_from_cam = step.truth.pose() * camera.imu_from_cam;
      rays[point.track_id].push_back(
          {local_from_cam.translation,
           local_from_cam.rotation * *camera.model.Unproject(point.pixel),
           camera.model.RadiansPerPixel()});
    }
  }
  double chi_square = 0;
  double freedom = 0;
  for (const auto& [id, track] : rays) {
    if (track.size() < 10) continue;
    chi_square += Triangulate(track)->chi_square;
    freedom += 2.0 * track.size() - 3;
  }
  EXPECT_NEAR(chi_square / freedom, 1, 0.1);
}

TEST(FeatureSimulation, NoTrackLastsALap) {
  FeatureSimulation simulation(SaddleRig(), SaddlePath(),
                               {.landmark_track_fraction = 0.4}, SaddleMap({}),
                               3);
  const int64_t last_of_first_frame =
      simulation.Next().frame.tracks.back().track_id;
  for (int i = 0; i < 400; ++i) simulation.Next();
  EXPECT_GT(simulation.Next().frame.tracks.front().track_id,
            last_of_first_frame);
}

TEST(FeatureSimulation, KeypointsAreTheTracksThatTheyName) {
  FeatureSimulationOptions options{
      .query_period_s = 0, .landmark_track_fraction = 0.5, .blind = {{1, 1.5}}};
  FeatureSimulation simulation(SaddleRig(), SaddlePath(), options,
                               SaddleMap({}), 3);
  std::set<int64_t> before_blindness;
  for (int i = 0; i < 20; ++i) {
    const Frame frame = simulation.Next().frame;
    const bool blind = i >= 10 && i < 15;
    EXPECT_EQ(frame.tracks.empty(), blind);
    EXPECT_EQ(frame.features.keypoints.size() > 20, !blind);
    std::map<int64_t, Eigen::Vector2d> pixels;
    for (const TrackPoint& point : frame.tracks) {
      pixels.emplace(point.track_id, point.pixel);
      if (i < 10) before_blindness.insert(point.track_id);
      EXPECT_EQ(before_blindness.contains(point.track_id), i < 10);
    }
    for (const Keypoint& keypoint : frame.features.keypoints) {
      EXPECT_NEAR(pixels.at(keypoint.track_id).x(), keypoint.x, 1e-3);
    }
  }
}

TEST(SimulatedMap, ErrorsHaveTheStatedCovarianceAndCorrelation) {
  const std::vector<Pose> poses = SamplePath(SaddlePath(), 2, 1);
  constexpr int kSeeds = 2000;
  double variance = 0;
  double covariance = 0;
  std::vector<KeyframePose> stated;
  for (int seed = 0; seed < kSeeds; ++seed) {
    stated = SimulatedMap({}, poses,
                          {.drift_sigma_m = 0.2,
                           .drift_keyframes = 3,
                           .landmarks_per_keyframe = 0},
                          seed)
                 .keyframes();
    const Eigen::Vector3d first =
        stated[0].map_from_cam.translation - poses[0].translation;
    variance += first.squaredNorm() / (3 * kSeeds);
    covariance +=
        first.dot(stated[1].map_from_cam.translation - poses[1].translation) /
        (3 * kSeeds);
  }
  EXPECT_NEAR(stated[0].Covariance()(0, 0), 0.05, 1e-12);
  EXPECT_NEAR(variance, 0.05, 0.003);
  double shared = 0;
  for (int i = 0; i < 2; ++i) {
    shared +=
        stated[0].shared[i].loading(0, 0) * stated[1].shared[i].loading(0, 0);
  }
  EXPECT_GT(shared, 0.03);
  EXPECT_NEAR(covariance, shared, 0.003);
}

TEST(SimulatedMap, AnswersWithTheStatedShareOfWrongMatches) {
  const Rig rig = SaddleRig();
  const auto map = SaddleMap({.sigma_m = 0,
                              .sigma_rad = 0,
                              .views = 3,
                              .inverse_range_sigma = 0,
                              .wrong_match_fraction = 0.3});
  FeatureSimulation simulation(rig, SaddlePath(), {.query_period_s = 0}, map,
                               2);
  double wrong = 0;
  double total = 0;
  for (int i = 0; i < 100; ++i) {
    const SimulatedStep step = simulation.Next();
    const Pose map_from_cam = step.truth.pose() * rig.cameras[0].imu_from_cam;
    MapQuery query{rig.cameras[0].model, step.frame.features};
    const MapAnswer answer = *map->Match(query);
    for (const LandmarkMatch& match : answer.matches) {
      const Eigen::Vector3d predicted =
          map_from_cam.Inverse() * match.landmark.point_in_map;
      const Eigen::Vector3d seen = *query.camera.Unproject(match.pixel);
      wrong += (predicted.normalized() - seen).norm() > 0.02 ? 1 : 0;
      ++total;
    }
    // A guided query from a confidently wrong pose finds next to nothing.
    query.map_from_cam = {Perturb(map_from_cam, Vector6d::Unit(5) * 2.5),
                          Matrix6d::Zero()};
    EXPECT_LT(map->Match(query)->matches.size(), 3U);
  }
  EXPECT_GT(total, 2500);
  EXPECT_NEAR(wrong / total, 0.3, 0.03);
}

}  // namespace
}  // namespace pilotage
