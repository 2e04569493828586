// Extraction, descriptor search, matching and alignment, on rendered views.
#include "vision/matching.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <set>
#include <vector>

#include "tests/vision/scenes.h"
#include "vision/alignment.h"
#include "vision/descriptor.h"
#include "vision/extraction.h"

namespace pilotage {
namespace {

struct Shot {
  explicit Shot(const TestView& view_in, const Lighting& lighting = {})
      : view(view_in),
        image(view.Render(lighting, 1)),
        features(ExtractFeatures(image, view.camera, 1000)) {}

  TestView view;
  Image image;
  Features features;
};

Shot ShotFrom(const Pose& site_from_body, const Lighting& lighting = {}) {
  return Shot(ViewOf(ForwardRig().cameras[0], site_from_body), lighting);
}

const Shot& MapShot() {
  static const Shot shot = ShotFrom(BodyInAisle());
  return shot;
}

const Shot& MovedShot() {
  static const Shot shot =
      ShotFrom(BodyInAisle({0.6, 0.7, 0.3}, {0.3, 0, -0.1}));
  return shot;
}

std::vector<double> MatchErrorsPx(const Shot& query,
                                  const std::vector<FeatureMatch>& matches) {
  std::vector<double> errors;
  for (const FeatureMatch& match : matches) {
    errors.push_back(query.view.ErrorPx(
        MapShot().view.PointAt(
            PixelOf(MapShot().features.keypoints[match.first])),
        PixelOf(query.features.keypoints[match.second])));
  }
  return errors;
}

void ExpectRecognised(const Shot& query, size_t min_matches) {
  std::vector<FeatureMatch> matches =
      MatchFeatures(MapShot().features, query.features);
  KeepConsistentMatches(MapShot().features, query.features, &matches);
  ASSERT_GE(matches.size(), min_matches);
  const std::vector<double> errors = MatchErrorsPx(query, matches);
  EXPECT_LT(Quantile(errors, 0.5), 1.0);
  EXPECT_LT(Quantile(errors, 0.85), 3.0);
}

TEST(Features, AreRecognisedFromElsewhere) {
  ExpectRecognised(MovedShot(), 100);
}

TEST(Features, AreRecognisedUpsideDown) {
  ExpectRecognised(ShotFrom(BodyInAisle({0, 0, 0}, {2.7, 0, 0})), 250);
}

TEST(Features, AreRecognisedInOtherLight) {
  ExpectRecognised(ShotFrom(BodyInAisle({0.1, 0, 0}), {.exposure = 0.4,
                                                       .gamma = 1.3,
                                                       .light_direction_rad = 3,
                                                       .patchiness = 0.8}),
                   100);
}

TEST(Features, AreRecognisedThroughOtherCameras) {
  const Pose& pose = MapShot().view.site_from_cam;
  ExpectRecognised(Shot({ForwardRig(376, 240).cameras[0].model, pose}), 100);
  ExpectRecognised(Shot({ForwardRig(1504, 960).cameras[0].model, pose}), 250);
  ExpectRecognised(Shot({TestFisheye(), pose}), 20);
}

TEST(Features, OfAnotherPlaceSeldomMatch) {
  const Shot other = ShotFrom(BodyInAisle({0, 0, 0}, {0, 0, 0}, 0.6));
  std::vector<FeatureMatch> matches =
      MatchFeatures(MapShot().features, other.features);
  KeepConsistentMatches(MapShot().features, other.features, &matches);
  EXPECT_LT(matches.size(), 40);
}

TEST(Features, FewerAreAPrefixOfMore) {
  const Features few =
      ExtractFeatures(MapShot().image, MapShot().view.camera, 100);
  ASSERT_EQ(few.keypoints.size(), 100);
  EXPECT_TRUE(std::equal(few.descriptors.begin(), few.descriptors.end(),
                         MapShot().features.descriptors.begin()));
}

TEST(Features, OfBlankOrMisfitImagesAreNone) {
  const Camera& camera = MapShot().view.camera;
  for (const Image& image :
       {Image(), NoiseImage(752, 480, 90, 0), NoiseImage(64, 48, 90, 40)}) {
    const Features features = ExtractFeatures(image, camera);
    EXPECT_TRUE(features.keypoints.empty());
    EXPECT_TRUE(MatchFeatures(features, MapShot().features).empty());
    EXPECT_TRUE(MatchFeatures(MapShot().features, features).empty());
  }
}

TEST(ValidateFeatures, NamesWhatIsWrong) {
  const auto complaint = [](const auto& spoil) {
    Features features = MapShot().features;
    spoil(features);
    return ValidateFeatures(features).ToString();
  };
  using testing::HasSubstr;
  EXPECT_EQ(complaint([](Features&) {}), "OK");
  EXPECT_EQ(complaint([](Features& f) { f = {}; }), "OK");
  EXPECT_THAT(complaint([](Features& f) { f.descriptor = "orb/1"; }),
              HasSubstr("orb/1"));
  EXPECT_THAT(complaint([](Features& f) { f.descriptors.pop_back(); }),
              HasSubstr("descriptor bytes"));
  EXPECT_THAT(complaint([](Features& f) { f.keypoints[4].y = NAN; }),
              HasSubstr("keypoint 4"));
  EXPECT_THAT(complaint([](Features& f) { f.keypoints[5].scale = 0; }),
              HasSubstr("keypoint 5"));
}

TEST(FindNearest, GivesTheTwoNearest) {
  const Features& others = MapShot().features;
  for (int i = 0; i < 20; ++i) {
    const uint8_t* descriptor = DescriptorAt(MovedShot().features, i);
    std::vector<std::pair<int, int>> ranked;
    for (int j = 0; j < std::ssize(others.keypoints); ++j) {
      ranked.emplace_back(
          DescriptorDistance(descriptor, DescriptorAt(others, j)), j);
    }
    std::sort(ranked.begin(), ranked.end());
    const NearestDescriptors nearest =
        FindNearest(descriptor, others.descriptors);
    EXPECT_EQ(std::pair(nearest.distance, nearest.index), ranked[0]);
    EXPECT_EQ(std::pair(nearest.second_distance, nearest.second_index),
              ranked[1]);
  }
  EXPECT_EQ(FindNearest(DescriptorAt(others, 0), {}).index, -1);
}

TEST(MatchAlongEpipolarLines, FindsMoreThanAnUnguidedSearch) {
  const Shot &map = MapShot(), &query = MovedShot();
  EpipolarGuide guide = {
      map.view.camera, query.view.camera,
      map.view.site_from_cam.Inverse() * query.view.site_from_cam};
  const auto matches =
      MatchAlongEpipolarLines(map.features, query.features, guide);
  EXPECT_GT(matches.size(), MatchFeatures(map.features, query.features).size());
  EXPECT_LT(Quantile(MatchErrorsPx(query, matches), 0.85), 3);
  guide.first_from_second.translation *= -1;  // The same lines, but behind.
  EXPECT_LT(MatchAlongEpipolarLines(map.features, query.features, guide).size(),
            matches.size() / 3);
}

TEST(MatchInWindows, MatchesEachLandmarkOnceWithinItsWindow) {
  const Shot &map = MapShot(), &query = MovedShot();
  std::vector<MatchCandidate> candidates;
  for (size_t i = 0; i < map.features.keypoints.size(); ++i) {
    const auto pixel = query.view.camera.Project(
        query.view.site_from_cam.Inverse() *
        map.view.PointAt(PixelOf(map.features.keypoints[i])));
    if (!pixel) continue;
    candidates.insert(
        candidates.end(), 2,
        {i, DescriptorAt(map.features, i), pixel->cast<float>(), 20});
  }
  std::vector<double> errors;
  std::set<uint64_t> landmarks;
  for (const FeatureMatch& match : MatchInWindows(query.features, candidates)) {
    const MatchCandidate& candidate = candidates[match.second];
    EXPECT_TRUE(landmarks.insert(candidate.landmark_id).second);
    errors.push_back((PixelOf(query.features.keypoints[match.first]) -
                      candidate.pixel.cast<double>())
                         .norm());
  }
  ASSERT_GT(errors.size(), 150);
  EXPECT_LT(Quantile(errors, 0.9), 3);
  EXPECT_LE(Quantile(errors, 1), 20);
}

TEST(MatchInWindows, RefusesLookAlikesAndPrefersATrackedTwin) {
  const uint8_t* descriptor = DescriptorAt(MapShot().features, 0);
  const MatchCandidate candidate[] = {{1, descriptor, {100, 100}, 30}};
  Features query = {
      kDescriptorName, kDescriptorBytes, {{100, 100}, {115, 100}}};
  for (int i = 0; i < 2; ++i) {
    query.descriptors.insert(query.descriptors.end(), descriptor,
                             descriptor + kDescriptorBytes);
  }
  EXPECT_TRUE(MatchInWindows(query, candidate).empty());
  query.keypoints[1] = {.x = 100.5, .y = 100, .track_id = 9};
  query.descriptors.back() ^= 8;
  EXPECT_EQ(MatchInWindows(query, candidate).at(0).first, 1);
}

TEST(RefineMatches, SharpensRightMatchesAndRefusesWrongOnes) {
  const Shot &map = MapShot(), &query = MovedShot();
  const auto matches = MatchFeatures(map.features, query.features);
  std::vector<Keypoint> from, to;
  for (const FeatureMatch& match : matches) {
    from.push_back(map.features.keypoints[match.first]);
    to.push_back(query.features.keypoints[match.second]);
  }
  std::vector<double> errors;
  const auto refined = RefineMatches(map.image, from, query.image, to);
  for (size_t i = 0; i < refined.size(); ++i) {
    if (!refined[i]) continue;
    errors.push_back(
        query.view.ErrorPx(map.view.PointAt(PixelOf(from[i])), *refined[i]));
  }
  ASSERT_GT(errors.size(), 0.7 * matches.size());
  EXPECT_LT(Quantile(errors, 0.5),
            0.5 * Quantile(MatchErrorsPx(query, matches), 0.5));
  std::rotate(to.begin(), to.begin() + 7, to.end());
  const auto wrong = RefineMatches(map.image, from, query.image, to);
  EXPECT_GT(std::count(wrong.begin(), wrong.end(), std::nullopt),
            0.85 * wrong.size());
}

std::vector<double> StereoErrorsPx(const Rig& rig, const Rig& declared) {
  const Shot& first = MapShot();
  const TestView second = ViewOf(rig.cameras[1], BodyInAisle());
  const auto pixels =
      MatchStereo(declared, first.image, second.Render({.exposure = 0.8}, 2),
                  first.features.keypoints);
  std::vector<double> errors;
  for (size_t i = 0; i < pixels.size(); ++i) {
    if (!pixels[i]) continue;
    errors.push_back(second.ErrorPx(
        first.view.PointAt(PixelOf(first.features.keypoints[i])), *pixels[i]));
  }
  return errors;
}

TEST(MatchStereo, WorksSideBySideAndWithAnUnlikeCameraAbove) {
  Rig odd = ForwardRig();
  odd.cameras[1].model = ForwardRig(600, 400).cameras[0].model;
  odd.cameras[1].imu_from_cam = odd.cameras[0].imu_from_cam *
                                Pose{ExpRotation({0.05, 0, 3}), {0, -0.15, 0}};
  for (const Rig& rig : {ForwardRig(), odd}) {
    const std::vector<double> errors = StereoErrorsPx(rig, rig);
    ASSERT_GT(errors.size(), 650);
    EXPECT_LT(Quantile(errors, 0.5), 0.15);
    EXPECT_LT(Quantile(errors, 0.95), 1.0);
  }
}

TEST(MatchStereo, FindsLittleWithSwappedCameras) {
  Rig swapped = ForwardRig();
  std::swap(swapped.cameras[0], swapped.cameras[1]);
  EXPECT_LT(StereoErrorsPx(ForwardRig(), swapped).size(), 150);
}

}  // namespace
}  // namespace pilotage
