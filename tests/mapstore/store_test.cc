#include <atomic>
#include <filesystem>
#include <fstream>
#include <thread>

#include "mapstore/map_store.h"
#include "tests/mapsearch/map_testing.h"
#include "tests/support/files.h"

namespace pilotage {
namespace {

using absl::StatusCode;

class StoreTest : public testing::Test {
 protected:
  void Reopen(const StoreOptions& options = {}) {
    store_.reset();
    store_ = Must(OpenMapStore(folder_.path(), options));
  }

  // Each file, with its size and the time of its last change.
  std::map<std::string, std::pair<int64_t, int64_t>> Files() const {
    std::map<std::string, std::pair<int64_t, int64_t>> files;
    for (const auto& file :
         std::filesystem::recursive_directory_iterator(folder_.path())) {
      std::error_code gone;  // RocksDB tidies up in the background.
      const auto size = static_cast<int64_t>(file.file_size(gone));
      files[file.path()] = {
          size, file.last_write_time(gone).time_since_epoch().count()};
    }
    return files;
  }

  std::filesystem::path Manifest() const {
    std::string name;
    std::ifstream(folder_.path() / "rocksdb/CURRENT") >> name;
    return folder_.path() / "rocksdb" / name;
  }

  int64_t LargestFile() const {
    int64_t largest = 0;
    for (const auto& [name, file] : Files()) {
      largest = std::max(largest, file.first);
    }
    return largest;
  }

  ScratchFolder folder_;
  std::shared_ptr<MapRepository> store_ = Must(OpenMapStore(folder_.path()));
};

TEST_F(StoreTest, GivesBackTheMapThatWasPublished) {
  MapData map = TinyMap();
  map.builder_state.assign(2'500'000, '\xff');
  map.description.quality = {.coverage = 0.5,
                             .weak_spots = {{1, 2, {3, 4, 5}, "dark"}},
                             .warnings = {"not UTF-8: \xe9"}};
  map.keyframes[1].imu_from_cam.translation = {0.1, 0.2, 0.3};
  const MapInfo info = Must(store_->Publish("site", map));
  Reopen();
  const MapData read = Must(store_->Read({"site"}));
  EXPECT_TRUE(read.builder_state == map.builder_state);
  EXPECT_EQ(read.description.gauge, map.description.gauge);
  EXPECT_EQ(read.description.quality.weak_spots.at(0).reason, "dark");
  EXPECT_EQ(read.description.quality.warnings.at(0), "not UTF-8: ?");
  ASSERT_EQ(read.keyframes.size(), map.keyframes.size());
  const Keyframe &got = read.keyframes[1], &put = map.keyframes[1];
  EXPECT_TRUE(got.time_ns == put.time_ns && got.camera == put.camera &&
              got.image_name == put.image_name &&
              got.imu_from_cam.translation == put.imu_from_cam.translation &&
              got.pose.Covariance() == put.pose.Covariance() &&
              got.features.keypoints[3].x == put.features.keypoints[3].x);
  ASSERT_EQ(got.features.descriptors.size(), put.features.descriptors.size());
  for (size_t i = 0; i < got.features.descriptors.size(); ++i) {
    ASSERT_EQ(got.features.descriptors[i],
              (put.features.descriptors[i] & ~7) + 4);
  }
  ASSERT_EQ(read.landmarks.size(), map.landmarks.size());
  for (size_t i = 0; i < map.landmarks.size(); ++i) {
    EXPECT_TRUE(
        read.landmarks[i].point_in_map == map.landmarks[i].point_in_map &&
        read.landmarks[i].observations == map.landmarks[i].observations);
  }
  EXPECT_EQ(Must(store_->Publish("again", map)).checksum, info.checksum);
}

TEST_F(StoreTest, NumbersVersionsOnceAndRollsBack) {
  Must(store_->Publish("a", TinyMap(1), {.activate = false}));
  Must(store_->Publish("a", TinyMap(2)));
  Must(store_->Publish("a", TinyMap(3), {.activate = false}));
  EXPECT_EQ(Listing(*store_), "a@1 a@2* a@3");
  Must(store_->Activate({"a", 1}));
  EXPECT_TRUE(FailsWith(store_->Delete({"a", 1}, false).status(),
                        StatusCode::kFailedPrecondition, "activate another"));
  EXPECT_TRUE(FailsWith(store_->Delete({"a"}, false).status(),
                        StatusCode::kFailedPrecondition, "--all"));
  Must(store_->Delete({"a", 3}, false));
  EXPECT_TRUE(FailsWith(store_->Show({"a", 3}).status(), StatusCode::kNotFound,
                        "only 1, 2"));
  Reopen();
  EXPECT_EQ(Listing(*store_), "a@1* a@2");
  EXPECT_EQ(Must(store_->Delete({"a"}, true)).size(), 2u);
  Reopen();
  Must(store_->Publish("a", TinyMap()));
  EXPECT_EQ(Listing(*store_), "a@4*");
}

TEST_F(StoreTest, KeepsAnyTextAsAName) {
  for (const std::string name : {"../up", "a/b", "a", "a@b", "a@",
                                 "<b>hall</b>", "Halle Süd 🏭", "007"}) {
    const MapInfo info = Must(store_->Publish(name, TinyMap()));
    EXPECT_EQ(Must(ParseMapRef(name)), MapRef{name});
    EXPECT_EQ(Must(ParseMapRef(info.ref.ToString())), (MapRef{name, 1}));
    EXPECT_EQ(Must(store_->Show({name})).ref.name, name);
  }
  for (const std::string& name :
       std::vector<std::string>{"", "a@1", "a\nb", "\xff", "\xc0\x80",
                                "\xed\xa0\x80", std::string(201, 'x')}) {
    EXPECT_EQ(store_->Publish(name, TinyMap()).status().code(),
              StatusCode::kInvalidArgument);
  }
  for (const char* text : {"a@0", "a@99999999999", "@1"}) {
    EXPECT_FALSE(ParseMapRef(text).ok()) << text;
  }
}

TEST_F(StoreTest, RefusesAnUnsoundMapAndNamesThePart) {
  const std::pair<const char*, void (*)(MapData&)> faults[] = {
      {"0 keyframes", [](MapData& map) { map = {}; }},
      {"keyframe 2", [](MapData& map) { map.keyframes[2].pose.id = 7; }},
      {"semi-definite",
       [](MapData& map) { map.keyframes[0].pose.own_covariance(1, 1) = -1; }},
      {"camera", [](MapData& map) { map.keyframes[0].camera.width = 0; }},
      {"descriptor", [](MapData& map) { map.description.descriptor = "x/1"; }},
      {"landmark 3", [](MapData& map) { map.landmarks[3].observations = {}; }},
      {"landmark 3",
       [](MapData& map) { map.landmarks[3].point_in_map.x() = NAN; }},
      {"already taken",
       [](MapData& map) { map.landmarks[1] = map.landmarks[0]; }},
      {"bearing sigma", [](MapData& map) {
         map.landmarks[0].observations[0].bearing_sigma_rad = 0;
       }}};
  for (const auto& [words, spoil] : faults) {
    MapData map = TinyMap();
    spoil(map);
    EXPECT_TRUE(FailsWith(store_->Publish("bad", map).status(),
                          StatusCode::kInvalidArgument, words));
  }
  EXPECT_EQ(Listing(*store_), "");
  EXPECT_TRUE(std::filesystem::is_empty(folder_.path() / "incoming"));
}

TEST_F(StoreTest, SessionsShareAVersionAndHoldItAgainstDeletion) {
  Must(store_->Publish("a", TinyMap(1)));
  OpenedMap first = Must(store_->Open({"a"}, "forklift"));
  OpenedMap second = Must(store_->Open({"a"}, "tug"));
  EXPECT_EQ(first.matcher.get(), second.matcher.get());
  Must(store_->Publish("a", TinyMap(2)));
  EXPECT_EQ(Must(store_->Open({"a"}, "late")).info.ref.version, 2u);
  for (const MapRef& map : {MapRef{"a", 1}, MapRef{"a"}}) {
    EXPECT_TRUE(FailsWith(store_->Delete(map, false).status(),
                          StatusCode::kFailedPrecondition,
                          "a@1 is in use by forklift, tug;"));
  }
  first = {};
  EXPECT_THAT(Must(store_->Show({"a", 1})).robots, testing::ElementsAre("tug"));
  second = {};
  Must(store_->Delete({"a", 1}, false));
}

TEST_F(StoreTest, FreesADeletedVersionWhenItsLastReaderIsDone) {
  const MapInfo info = Must(store_->Publish("a", MakeSyntheticMap({})));
  EXPECT_LT(info.disk_bytes / info.keyframes, 50'000);
  OpenedMap reader = Must(store_->Open({"a"}, ""));
  Must(store_->Delete({"a"}, false));
  EXPECT_FALSE(Must(reader.matcher->Match(MakeSyntheticQuery({}, 9).query))
                   .matches.empty());
  EXPECT_EQ(LargestFile(), info.disk_bytes);
  reader = {};
  EXPECT_LT(LargestFile(), info.disk_bytes / 10);
}

TEST_F(StoreTest, ReadersShareTheFolderAndWriteNothing) {
  Must(store_->Publish("a", MakeSyntheticMap({})));
  store_.reset();
  const auto before = Files();
  Reopen({.read_only = true, .server_address = "127.0.0.1:1"});
  auto other = Must(OpenMapStore(folder_.path(), {.read_only = true}));
  EXPECT_FALSE(Must(Must(other->Open({"a"}, "robot"))
                        .matcher->Match(MakeSyntheticQuery({}, 9).query))
                   .matches.empty());
  EXPECT_TRUE(FailsWith(store_->Publish("b", TinyMap()).status(),
                        StatusCode::kFailedPrecondition, "read-only"));
  EXPECT_TRUE(FailsWith(OpenMapStore(folder_.path()).status(),
                        StatusCode::kFailedPrecondition, "--server HOST:PORT"));
  other.reset();
  store_.reset();
  EXPECT_EQ(Files(), before);
}

TEST_F(StoreTest, SaysWhoHoldsTheFolder) {
  EXPECT_TRUE(FailsWith(OpenMapStore(folder_.path(), {.wait_s = 0}).status(),
                        StatusCode::kUnavailable, "another command"));
  Reopen({.server_address = "127.0.0.1:7450"});
  EXPECT_TRUE(FailsWith(
      OpenMapStore(folder_.path(), {.read_only = true}).status(),
      StatusCode::kFailedPrecondition, "use --server 127.0.0.1:7450"));
}

TEST_F(StoreTest, RefusesANewerFormatAndAFolderOfSomethingElse) {
  store_.reset();
  folder_.Write("PILOTAGE", "Pilotage map store, format 2\n");
  EXPECT_TRUE(FailsWith(OpenMapStore(folder_.path()).status(),
                        StatusCode::kFailedPrecondition, "format 2"));
  const ScratchFolder other;
  const auto kept = other.Write("incoming/letter.txt", "hello");
  EXPECT_FALSE(OpenMapStore(other.path()).ok());
  EXPECT_TRUE(std::filesystem::exists(kept));
}

TEST_F(StoreTest, RefusesAStoreThatHasLostItsMarker) {
  Must(store_->Publish("a", TinyMap()));
  store_.reset();
  std::filesystem::remove(folder_.path() / "PILOTAGE");
  for (const bool read_only : {true, false}) {
    EXPECT_TRUE(FailsWith(OpenMapStore(folder_.path(), {read_only}).status(),
                          StatusCode::kDataLoss,
                          "Pilotage map store, format 1"));
  }
  folder_.Write("PILOTAGE", "Pilotage map store, format 1\n");
  Reopen();
  EXPECT_EQ(Listing(*store_), "a@1*");
}

TEST_F(StoreTest, RefusesAManifestCutAnywhereAndTouchesNothing) {
  Must(store_->Publish("a", TinyMap(1)));
  Must(store_->Publish("a", TinyMap(2)));
  store_.reset();
  const size_t files = Files().size();
  for (auto bytes = file_size(Manifest()); bytes-- > 0;) {
    resize_file(Manifest(), bytes);
    ASSERT_TRUE(
        FailsWith(OpenMapStore(folder_.path(), {bytes % 2 == 0}).status(),
                  StatusCode::kDataLoss, "lost its end"))
        << bytes;
  }
  EXPECT_EQ(Files().size(), files);
}

TEST_F(StoreTest, FindsACutManifestInAStoreWithoutANote) {
  Must(store_->Publish("a", TinyMap(1)));
  Must(store_->Publish("a", TinyMap(2)));
  store_.reset();
  std::filesystem::remove(folder_.path() / "COMMITTED");
  EXPECT_TRUE(OpenMapStore(folder_.path(), {.read_only = true}).ok());
  resize_file(Manifest(), file_size(Manifest()) - 1);
  EXPECT_TRUE(FailsWith(OpenMapStore(folder_.path()).status(),
                        StatusCode::kDataLoss, "write \"none 0\""));
  folder_.Write("COMMITTED", "none 0\n");
  Reopen();
  EXPECT_EQ(Listing(*store_), "a@1*");
}

TEST_F(StoreTest, OpensAfterACrashInTheMiddleOfAManifestRecord) {
  Must(store_->Publish("a", TinyMap()));
  store_.reset();
  std::ofstream(Manifest(), std::ios::app) << "half";
  Reopen();
  EXPECT_EQ(Listing(*store_), "a@1*");
}

TEST_F(StoreTest, LeavesNoLogFiles) {
  Reopen();
  Reopen();
  store_.reset();
  for (const auto& [name, file] : Files())
    EXPECT_FALSE(name.ends_with(".log")) << name;
}

TEST_F(StoreTest, ThinsAnOverviewEvenly) {
  const MapData map = MakeSyntheticMap({});
  Must(store_->Publish("a", map));
  const MapOverview thin = Must(store_->Overview({"a"}, {5, 100}));
  ASSERT_EQ(thin.keyframes.size(), 5u);
  EXPECT_EQ(thin.keyframes[4].id, 16u);
  EXPECT_NEAR(thin.keyframes[4].position_sigma_m, 0.0105, 0.0005);
  ASSERT_EQ(thin.landmarks_in_map.size(), 100u);
  EXPECT_GT(thin.landmarks_in_map.back().x(), 30);
  EXPECT_EQ(Must(store_->Overview({"a"}, {})).landmarks_in_map.size(),
            map.landmarks.size());
  EXPECT_TRUE(Must(store_->Overview({"a"}, {0, 0})).landmarks_in_map.empty());
  EXPECT_FALSE(store_->Overview({"a"}, {-1, 0}).ok());
}

TEST_F(StoreTest, ServesQueriesWhileVersionsComeAndGo) {
  const MapData map = MakeSyntheticMap({.keyframes = 6});
  const MapQuery query = MakeSyntheticQuery({}, 2.5, 200).query;
  Must(store_->Publish("a", map));
  std::atomic<bool> done = false;
  const auto ask = [&] {
    do {
      const OpenedMap opened = Must(store_->Open({"a"}, "robot"));
      EXPECT_FALSE(Must(opened.matcher->Match(query)).matches.empty());
    } while (!done);
  };
  std::thread first(ask), second(ask);
  for (uint32_t old = 1; old <= 8; ++old) {
    Must(store_->Publish("a", map));
    while (absl::IsFailedPrecondition(
        store_->Delete({"a", old}, false).status())) {
      std::this_thread::yield();
    }
  }
  done = true;
  first.join();
  second.join();
  EXPECT_EQ(Listing(*store_), "a@9*");
}

}  // namespace
}  // namespace pilotage
