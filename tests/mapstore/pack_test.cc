#include "mapsearch/pack.h"

#include <filesystem>
#include <random>

#include "mapstore/map_store.h"
#include "tests/mapsearch/map_testing.h"
#include "tests/support/files.h"

namespace pilotage {
namespace {

constexpr auto kBadInput = absl::StatusCode::kInvalidArgument;
constexpr char kFixtures[] = "tests/mapstore/fixtures/format-1";

class PackTest : public testing::Test {
 protected:
  absl::Status Import(const std::string& pack) {
    return store_->ImportPack("copy", BytesOf(pack), {}).status();
  }

  std::string BackUp() {
    std::string backup;
    EXPECT_EQ(store_->Backup(AppendTo(backup)), absl::OkStatus());
    return backup;
  }

  ScratchFolder folder_;
  std::shared_ptr<MapRepository> store_ =
      Must(OpenMapStore(folder_.path() / "first"));
  std::shared_ptr<MapRepository> other_ =
      Must(OpenMapStore(folder_.path() / "second"));
  MapInfo info_ = Must(store_->Publish("a", TinyMap()));
  std::string pack_ = PackOf(*store_, {"a"});
};

// Changes one byte of one record, and makes every checksum right again.
std::string WithOneWrongByte(const std::string& pack, std::mt19937& random) {
  std::vector<std::pair<RecordKey, std::string>> records;
  ReadRecords(Container::kPack, BytesOf(pack), [&](const Record& record) {
    records.emplace_back(record.key, record.payload);
    return absl::OkStatus();
  }).IgnoreError();
  records.pop_back();
  std::string& payload = records[random() % records.size()].second;
  payload[random() % payload.size()] = static_cast<char>(random());
  const RecordProducer resealed = [&](const RecordSink& sink) {
    MapChecksum checksum;
    for (const auto& [key, bytes] : records) {
      checksum.Add({key, bytes});
      sink({key, bytes}).IgnoreError();
    }
    return sink({{RecordKind::kEnd}, checksum.EndPayload()});
  };
  std::string changed;
  WriteRecords(Container::kPack, resealed, AppendTo(changed)).IgnoreError();
  return changed;
}

TEST_F(PackTest, ImportsToAnIdenticalMapInPiecesOfAnySize) {
  const ByteProducer by_threes = [&](const ByteSink& sink) {
    absl::Status status;
    for (size_t at = 0; at < pack_.size() && status.ok(); at += 3) {
      status = sink(std::string_view(pack_).substr(at, 3));
    }
    return status;
  };
  EXPECT_EQ(Must(other_->ImportPack("b", by_threes, {})).checksum,
            info_.checksum);
  EXPECT_TRUE(PackOf(*other_, {"b"}) == pack_);
}

TEST_F(PackTest, RefusesEveryTruncation) {
  EXPECT_TRUE(FailsWith(Import(""), kBadInput, "empty"));
  for (size_t size = 1; size < pack_.size(); size += size < 60 ? 1 : 199) {
    ASSERT_TRUE(
        FailsWith(Import(pack_.substr(0, size)), kBadInput, "truncated"))
        << size;
  }
  constexpr size_t kEndRecordBytes = 25;
  EXPECT_TRUE(FailsWith(Import(pack_.substr(0, pack_.size() - kEndRecordBytes)),
                        kBadInput, "truncated"));
  EXPECT_TRUE(FailsWith(Import(pack_ + "\n"), kBadInput, "stray bytes"));
  EXPECT_EQ(Listing(*store_), "a@1*");
}

TEST_F(PackTest, RefusesEveryFlippedBit) {
  const size_t bits = 8 * pack_.size();
  for (size_t bit = 0; bit < bits;
       bit += bit < 300 || bit > bits - 1000 ? 3 : 797) {
    std::string flipped = pack_;
    flipped[bit / 8] = static_cast<char>(flipped[bit / 8] ^ (1 << bit % 8));
    ASSERT_TRUE(FailsWith(Import(flipped), kBadInput, "damaged")) << bit;
  }
  EXPECT_EQ(Listing(*store_), "a@1*");
}

TEST_F(PackTest, RefusesANewerFormatAndAnAbsurdSize) {
  std::string newer = "PLTGPACK";
  AppendNumber(kMapFormat + 1, 4, newer);
  AppendNumber(Crc32(newer), 4, newer);
  EXPECT_TRUE(FailsWith(Import(newer), kBadInput, "upgrade"));
  std::string head = std::string("\x01\0\0\0\0\xff\xff\xff\xff\0\0\0\0", 13);
  AppendNumber(Crc32(head), 4, head);
  EXPECT_TRUE(
      FailsWith(Import(pack_.substr(0, 16) + head), kBadInput, "limit"));
}

TEST_F(PackTest, WrongContentUnderRightChecksumsIsRefusedOrSafeToSearch) {
  std::mt19937 random(1);
  SyntheticQuery asked = MakeSyntheticQuery({.landmarks_per_metre = 6}, 1, 80);
  int refused = 0;
  for (int trial = 0; trial < 80; ++trial) {
    const absl::Status status = Import(WithOneWrongByte(pack_, random));
    if (!status.ok()) {
      EXPECT_EQ(status.code(), kBadInput) << status;
      ++refused;
      continue;
    }
    asked.query.map_from_cam.reset();
    if (trial % 2 == 0) asked.query.map_from_cam = {asked.map_from_cam};
    Must(Must(store_->Open({"copy"}, "")).matcher->Match(asked.query));
  }
  EXPECT_GT(refused, 5);
}

TEST_F(PackTest, RestoresAWholeStoreOrNothing) {
  Must(store_->Publish("a", TinyMap(2), {.activate = false}));
  Must(store_->Publish("a", TinyMap(3), {.activate = false}));
  Must(store_->Delete({"a", 3}, false));
  Must(store_->Publish("b", TinyMap(4)));
  const std::string backup = BackUp();
  const size_t last_map = PackOf(*store_, {"b"}).size() - 16;
  for (const size_t missing : {size_t{1}, last_map}) {
    const std::string cut = backup.substr(0, backup.size() - missing);
    EXPECT_TRUE(FailsWith(other_->Restore(BytesOf(cut)).status(), kBadInput,
                          "truncated"));
  }
  EXPECT_EQ(Listing(*other_), "");
  EXPECT_TRUE(FailsWith(Import(backup), kBadInput, "map restore"));
  EXPECT_TRUE(FailsWith(other_->Restore(BytesOf(pack_)).status(), kBadInput,
                        "map import"));

  Must(other_->Restore(BytesOf(backup)));
  Must(other_->Publish("a", TinyMap()));
  EXPECT_EQ(Listing(*other_), "a@1 a@2 a@4* b@1*");
  Must(other_->Restore(BytesOf(backup)));
  EXPECT_EQ(Listing(*other_), "a@1* a@2 a@4 b@1*");
  EXPECT_EQ(Must(other_->Show({"a"})).published_ns, info_.published_ns);
  EXPECT_TRUE(PackOf(*other_, {"a"}) == pack_);
}

TEST_F(PackTest, RestoringNeverReplacesADifferentMap) {
  const MapInfo own = Must(other_->Publish("a", TinyMap(9)));
  EXPECT_TRUE(FailsWith(other_->Restore(BytesOf(BackUp())).status(),
                        absl::StatusCode::kAlreadyExists, "different a@1"));
  EXPECT_EQ(Must(other_->Verify({"a"})).checksum, own.checksum);
}

// Later releases must pass this with the files as they are.
TEST_F(PackTest, OpensTheStoreAndThePackOfFormatOne) {
  const std::filesystem::path fixtures = kFixtures;
  const auto old = Must(OpenMapStore(fixtures / "store", {.read_only = true}));
  EXPECT_EQ(Listing(*old), "site@1 site@2*");
  const MapInfo info = Must(old->Verify({"site"}));
  EXPECT_EQ(
      Must(other_->ImportPack("b", FileProducer(fixtures / "site.pack"), {}))
          .checksum,
      info.checksum);
  const MapData map = Must(other_->Read({"b"}));
  ASSERT_EQ(map.keyframes.size(), 4u);
  const Keyframe& keyframe = map.keyframes[2];
  EXPECT_TRUE(keyframe.pose.map_from_cam.translation ==
              Eigen::Vector3d(4, 0, 0));
  const MapAnswer answer =
      Must(Must(old->Open({"site"}, "robot"))
               .matcher->Match({keyframe.camera, keyframe.features}));
  EXPECT_GE(CountRightMatches({{keyframe.camera}, keyframe.pose.map_from_cam},
                              answer),
            25);
}

}  // namespace
}  // namespace pilotage
