#include <Eigen/Cholesky>
#include <map>
#include <random>
#include <set>

#include "mapsearch/internal/keyframe_index.h"
#include "mapsearch/map_search.h"
#include "mapstore/map_store.h"
#include "tests/mapsearch/map_testing.h"
#include "tests/support/files.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

const SyntheticSite kSearchedSite{.keyframes = 150};

const MapSearch& SiteSearch() {
  static const auto search = Must(IndexMap(MakeSyntheticMap(kSearchedSite)));
  return *search;
}

// Guided by a pose that is off by one sigma on every axis.
SyntheticQuery GuidedQuery(const SyntheticSite& site, double keyframe,
                           double sigma_m, double sigma_rad) {
  SyntheticQuery asked = MakeSyntheticQuery(site, keyframe, 300);
  const Matrix6d covariance = PoseCovariance(sigma_m, sigma_rad);
  asked.query.map_from_cam = {
      Perturb(asked.map_from_cam, covariance.diagonal().cwiseSqrt()),
      covariance};
  return asked;
}

void ExpectFound(const MapMatcher& map, const SyntheticQuery& asked) {
  const MapAnswer answer = Must(map.Match(asked.query));
  EXPECT_GE(answer.matches.size(), 40u);
  EXPECT_LE(std::ssize(answer.matches), kMaxAnswerMatches);
  EXPECT_GE(CountRightMatches(asked, answer), std::ssize(answer.matches) - 2);
}

TEST(MapSearch, FindsThePlaceWithoutAPose) {
  for (double at = 0.4; at < 149; at += 12.3) {
    ExpectFound(SiteSearch(), MakeSyntheticQuery(kSearchedSite, at));
  }
}

TEST(MapSearch, GivesThePoseThatItSolvedForWithItsCovariance) {
  double chi_square = 0;
  int fixes = 0;
  for (double at = 0.4; at < 149; at += 5.3, ++fixes) {
    const SyntheticQuery asked = GuidedQuery(kSearchedSite, at, 0.02, 0.002);
    const UncertainPose fix = Must(SiteSearch().Match(asked.query)).fix.value();
    const Vector6d error = PoseDifference(fix.pose, asked.map_from_cam);
    EXPECT_LT(error.head<3>().norm(), 0.1);
    chi_square += error.dot(fix.covariance.llt().solve(error));
  }
  // Only from above: these keyframes are more exact than they state.
  EXPECT_LT(chi_square / (6 * fixes), 1.5);
  EXPECT_FALSE(
      Must(SiteSearch().Match(MakeSyntheticQuery({.seed = 2}, 5).query)).fix);
}

TEST(MapSearch, FollowsAGuideFromCentimetresToTensOfMetres) {
  for (const double sigma_m : {0.02, 0.3, 2.0, 30.0}) {
    SCOPED_TRACE(sigma_m);
    for (const double at : {3.5, 60.2, 120.9}) {
      ExpectFound(SiteSearch(), GuidedQuery(kSearchedSite, at, sigma_m,
                                            std::min(sigma_m / 10, 0.3)));
    }
  }
}

TEST(MapSearch, NeverAnswersForAnotherPlace) {
  const SyntheticSite elsewhere{.keyframes = 150, .seed = 2};
  for (double at = 0.4; at < 149; at += 12.3) {
    for (const SyntheticQuery& asked : {MakeSyntheticQuery(elsewhere, at),
                                        GuidedQuery(elsewhere, at, 0.02, 0.002),
                                        GuidedQuery(elsewhere, at, 1, 0.05)}) {
      EXPECT_TRUE(Must(SiteSearch().Match(asked.query)).matches.empty());
    }
  }
}

TEST(MapSearch, DeclinesToChooseBetweenTwinPlacesUnlessGuided) {
  const SyntheticSite twins{.keyframes = 115, .identical_rows = true};
  const auto search = Must(IndexMap(MakeSyntheticMap(twins)));
  const SyntheticQuery asked = MakeSyntheticQuery(twins, 107.5);
  EXPECT_TRUE(Must(search->Match(asked.query)).matches.empty());
  ExpectFound(*search, GuidedQuery(twins, 107.5, 0.05, 0.01));
  ExpectFound(*search, MakeSyntheticQuery(twins, 50.5));

  const std::optional<Location> in_first_row =
      Must(search->Locate(asked.query, [](uint32_t id) { return id < 100; }));
  ASSERT_TRUE(in_first_row);
  const Eigen::Vector3d offset =
      asked.map_from_cam.translation - in_first_row->map_from_cam.translation;
  EXPECT_LT((offset - Eigen::Vector3d(0, 15, 0)).norm(), 0.05);
  for (const Correspondence& correspondence : in_first_row->correspondences) {
    EXPECT_LT(correspondence.keyframe, 100u);
  }
}

TEST(MapSearch, GivesTheSameMatchesAtUtmCoordinates) {
  const SyntheticSite near{}, far{.origin = {465'000, 5'249'000, 410}};
  const MapAnswer a = Must(Must(IndexMap(MakeSyntheticMap(near)))
                               ->Match(GuidedQuery(near, 7.3, 0.02, 0).query));
  const MapAnswer b = Must(Must(IndexMap(MakeSyntheticMap(far)))
                               ->Match(GuidedQuery(far, 7.3, 0.02, 0).query));
  ASSERT_GE(a.matches.size(), 40u);
  ASSERT_EQ(a.matches.size(), b.matches.size());
  for (size_t i = 0; i < a.matches.size(); ++i) {
    const Eigen::Vector3d shift =
        b.matches[i].landmark.point_in_map - a.matches[i].landmark.point_in_map;
    EXPECT_LT((shift - far.origin).norm(), 1e-6);
  }
}

TEST(MapSearch, KeepsEachLandmarksViewsAndPutsTracksFirst) {
  std::map<uint64_t, std::vector<uint32_t>> views_seen;
  int repeats = 0;
  for (double at = 20; at < 23; at += 0.5) {
    const MapAnswer answer = Must(
        SiteSearch().Match(GuidedQuery(kSearchedSite, at, 0.02, 0.002).query));
    std::set<uint32_t> listed, named;
    for (const KeyframePose& pose : answer.keyframes) listed.insert(pose.id);
    for (const LandmarkMatch& match : answer.matches) {
      std::vector<uint32_t> views;
      for (const LandmarkView& view : match.landmark.views) {
        views.push_back(view.keyframe_id);
      }
      named.insert(views.begin(), views.end());
      EXPECT_THAT(views, testing::SizeIs(testing::Le(kMaxLandmarkViews)));
      const auto [entry, is_new] = views_seen.emplace(match.landmark.id, views);
      EXPECT_EQ(entry->second, views);
      repeats += is_new ? 0 : 1;
    }
    EXPECT_EQ(listed, named);
    EXPECT_TRUE(std::is_partitioned(
        answer.matches.begin(), answer.matches.end(),
        [](const LandmarkMatch& match) { return match.track_id != kNoTrack; }));
  }
  EXPECT_GT(repeats, 20);
}

TEST(MapSearch, AnswersAlikeFromAStoreWhateverItsCacheHolds) {
  const ScratchFolder folder;
  const MapData map = MakeSyntheticMap({});
  const auto store =
      Must(OpenMapStore(folder.path(), {.cache_bytes = 100'000}));
  Must(store->Publish("site", map));
  const auto stored = Must(store->Open({"site"}, "robot")).matcher;
  const auto in_memory = Must(IndexMap(map));
  for (const SyntheticQuery& asked :
       {MakeSyntheticQuery({}, 4.5), GuidedQuery({}, 15.1, 0.02, 0.002)}) {
    ExpectFound(*stored, asked);
    ExpectSameAnswer(Must(stored->Match(asked.query)),
                     Must(in_memory->Match(asked.query)));
  }
}

TEST(MapSearch, LooksUpGivenMatchesInAMapWithoutFeatures) {
  MapData map = TinyMap();
  map.landmarks.clear();
  map.description.descriptor.clear();
  for (Keyframe& keyframe : map.keyframes) keyframe.features = {};
  const auto search = Must(IndexMap(map));
  MapQuery query = MakeSyntheticQuery({}, 1).query;
  EXPECT_TRUE(Must(search->Match(query)).matches.empty());
  for (const int64_t offset_ns : {-900'000, 1'100'000}) {
    query.given.push_back({map.keyframes[2].time_ns + offset_ns,
                           {100, 100},
                           {376, 240},
                           {0, 0, 5}});
  }
  const MapAnswer answer = Must(search->Match(query));
  ASSERT_EQ(answer.matches.size(), 1u);
  EXPECT_EQ(answer.keyframes.at(0).id, 2u);
  EXPECT_LT((answer.matches[0].landmark.point_in_map - Eigen::Vector3d(4, 5, 0))
                .norm(),
            1e-9);
}

TEST(MapSearch, RefusesBadQueries) {
  constexpr auto kInvalid = absl::StatusCode::kInvalidArgument;
  const MapQuery good = GuidedQuery(kSearchedSite, 5, 0.1, 0.01).query;
  MapQuery query = good;
  query.features.descriptors.pop_back();
  EXPECT_EQ(SiteSearch().Match(query).status().code(), kInvalid);
  query = good;
  query.camera.fx = 0;
  EXPECT_TRUE(
      FailsWith(SiteSearch().Match(query).status(), kInvalid, "camera"));
  query = good;
  query.map_from_cam->covariance(0, 0) = NAN;
  EXPECT_TRUE(
      FailsWith(SiteSearch().Match(query).status(), kInvalid, "finite"));
  query = good;
  query.map_from_cam->pose.translation.x() = 1e300;
  EXPECT_TRUE(Must(SiteSearch().Match(query)).matches.empty());
}

TEST(MapSearch, IndexesDescriptorsThatAreAllAlike) {
  MapData map = MakeSyntheticMap({});
  for (Keyframe& keyframe : map.keyframes) {
    std::fill(keyframe.features.descriptors.begin(),
              keyframe.features.descriptors.end(), 128);
  }
  const auto search = Must(IndexMap(map));
  EXPECT_TRUE(
      Must(search->Match(MakeSyntheticQuery({}, 3).query)).matches.empty());
}

TEST(KeyframeIndex, AgreesWithAnExhaustiveSearch) {
  std::mt19937 random(1);
  std::vector<Place> places(500);
  for (Place& place : places) {
    place = {.map_from_cam = RandomPose(random, 10), .landmarks = 1};
    place.samples.row(2).setConstant(4);
  }
  const KeyframeIndex index(places);
  ASSERT_EQ(index.typical_range_m(), 4);
  for (int trial = 0; trial < 20; ++trial) {
    const Pose from = RandomPose(random, 10);
    std::map<double, uint32_t> by_distance;
    for (uint32_t id = 0; id < places.size(); id += 2) {
      const Pose& to = places[id].map_from_cam;
      const Eigen::Vector3d ahead(0, 0, 4);
      by_distance[(to.translation - from.translation).squaredNorm() +
                  (to.rotation * ahead - from.rotation * ahead).squaredNorm()] =
          id;
    }
    std::vector<uint32_t> expected;
    for (const auto& [distance, id] : by_distance) expected.push_back(id);
    expected.resize(8);
    EXPECT_EQ(index.Nearest(from, 8, [](uint32_t id) { return id % 2 == 0; }),
              expected);
  }
}

}  // namespace
}  // namespace pilotage
