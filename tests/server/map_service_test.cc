#include "server/map_service.h"

#include <grpcpp/grpcpp.h>

#include <chrono>
#include <iostream>
#include <thread>

#include "mapstore/map_store.h"
#include "pilotage/v1/map_service.grpc.pb.h"
#include "proto/map_service_convert.h"
#include "remote/remote_maps.h"
#include "tests/mapsearch/map_testing.h"
#include "tests/support/files.h"

namespace pilotage {
namespace {

using absl::StatusCode;

// No token is an administrator; the others are limited to the map "site".
class SiteTokens final : public AccessControl {
 public:
  absl::StatusOr<Grant> CheckToken(const std::string& token,
                                   Role needed) const override {
    if (token.empty()) return Grant{};
    const Grant grant{token, Must(ParseRole(token)), {"site"}};
    if (grant.role < needed) return absl::PermissionDeniedError("role");
    return grant;
  }
};

class MapServiceTest : public testing::Test {
 protected:
  MapServiceTest() {
    Start();
    remote_ = Connect("");
    info_ = Must(remote_->Publish("site", MakeSyntheticMap({.keyframes = 40})));
  }

  void Start() {
    service_ = MakeMapService(store_, access_, [](const MapRef& map) {
      return map == MapRef{"site", 1} ? std::vector<std::string>{"far"}
                                      : std::vector<std::string>{};
    });
    grpc::ServerBuilder builder;
    builder.AddListeningPort(Address(), grpc::InsecureServerCredentials(),
                             &port_);
    server_ = builder.RegisterService(service_.get()).BuildAndStart();
  }

  std::string Address() const { return "127.0.0.1:" + std::to_string(port_); }

  std::shared_ptr<MapRepository> Connect(const std::string& token) const {
    return ConnectToMaps(
        Must(Connection::Open({.address = Address(), .token = token})),
        {.query_timeout_s = 30});
  }

  absl::StatusOr<v1::MatchResponse> Ask(const v1::MatchRequest& request) const {
    const Connection connection = Must(Connection::Open({Address()}));
    grpc::ClientContext call;
    v1::MatchResponse response;
    const absl::Status status =
        connection.Explain(v1::MapService::NewStub(connection.channel())
                               ->Match(&call, request, &response));
    if (!status.ok()) return status;
    return response;
  }

  ScratchFolder folder_;
  std::shared_ptr<MapRepository> store_ = Must(OpenMapStore(folder_.path()));
  SiteTokens access_;
  int port_ = 0;
  std::shared_ptr<grpc::Service> service_;
  std::unique_ptr<grpc::Server> server_;
  std::shared_ptr<MapRepository> remote_;
  MapInfo info_;
  const MapQuery query_ = MakeSyntheticQuery({}, 5.5).query;
};

TEST_F(MapServiceTest, AnswersExactlyAsTheStoreDoes) {
  const auto local = Must(store_->Open({"site"}, "a")).matcher;
  const auto remote = Must(remote_->Open({"site"}, "a")).matcher;
  for (double at = 3; at < 9; ++at) {  // Later answers use kept keyframes.
    SyntheticQuery asked = MakeSyntheticQuery({}, at);
    if (at > 4) asked.query.map_from_cam = {asked.map_from_cam};
    if (at > 7) {
      const Keyframe keyframe = Must(remote_->Read({"site"})).keyframes[7];
      asked.query.given = {
          {keyframe.time_ns, {1, 2}, {376, 240}, {0, 0, 5}, 9}};
    }
    const MapAnswer answer = Must(remote->Match(asked.query));
    EXPECT_FALSE(answer.matches.empty());
    ExpectSameAnswer(answer, Must(local->Match(asked.query)));
  }
  const std::string pack = PackOf(*remote_, {"site"});
  EXPECT_GT(pack.size(), 1u << 20);  // More than one chunk.
  EXPECT_TRUE(pack == PackOf(*store_, {"site"}));
  EXPECT_TRUE(Must(remote_->Overview({"site"}, {})).landmarks_in_map ==
              Must(store_->Overview({"site"}, {})).landmarks_in_map);
}

TEST_F(MapServiceTest, ChecksAMatchRequestAndLeavesOutKnownPoses) {
  v1::MatchRequest good;
  ToProto(info_.ref, good.mutable_map());
  ToProto(query_, &good);
  good.add_known_keyframes(Must(Ask(good)).keyframes(0).id());
  const v1::MatchResponse response = Must(Ask(good));
  EXPECT_FALSE(response.keyframes(0).has_map_from_cam());
  EXPECT_TRUE(response.keyframes(1).has_map_from_cam());

  using Request = v1::MatchRequest;
  const std::pair<const char*, void (*)(Request&)> faults[] = {
      {"map name", [](Request& r) { r.clear_map(); }},
      {"camera", [](Request& r) { r.clear_camera(); }},
      {"lengths", [](Request& r) { r.mutable_features()->add_y(1); }},
      {"finite", [](Request& r) { r.mutable_features()->set_x(0, NAN); }},
      {"other/1",
       [](Request& r) {
         r.mutable_features()->set_descriptor_name("other/1");
       }},
      {"quaternion", [](Request& r) { r.mutable_map_from_cam(); }},
      {"given[0]",
       [](Request& r) { r.add_given()->mutable_pixel()->set_x(INFINITY); }},
      {"not the map", [](Request& r) { r.set_checksum(1); }}};
  for (const auto& [words, spoil] : faults) {
    Request request = good;
    spoil(request);
    EXPECT_THAT(Ask(request).status().ToString(), testing::HasSubstr(words));
  }
}

TEST_F(MapServiceTest, AFailedUploadPublishesNothing) {
  const std::string pack = PackOf(*store_, {"site"});
  const ByteProducer breaks_off = [&](const ByteSink& sink) {
    sink(std::string_view(pack).substr(0, pack.size() - 9)).IgnoreError();
    return absl::InternalError("the builder failed");
  };
  EXPECT_TRUE(FailsWith(remote_->ImportPack("b", breaks_off, {}).status(),
                        StatusCode::kInternal, "the builder failed"));
  std::string flipped = pack;
  flipped[1000] ^= 1;
  EXPECT_TRUE(FailsWith(remote_->ImportPack("b", BytesOf(flipped), {}).status(),
                        StatusCode::kInvalidArgument, "keyframe 0"));
  const ByteSink full = [](std::string_view) {
    return absl::ResourceExhaustedError("no room");
  };
  EXPECT_TRUE(FailsWith(remote_->Backup(full), StatusCode::kResourceExhausted,
                        "no room"));
  EXPECT_EQ(Listing(*remote_), "site@1*");
}

TEST_F(MapServiceTest, NamesTheRobotsOfEveryWorkerToAdministratorsOnly) {
  const OpenedMap opened = Must(store_->Open({"site"}, "near"));
  Must(remote_->Publish("site", TinyMap()));
  EXPECT_TRUE(FailsWith(remote_->Delete({"site", 1}, false).status(),
                        StatusCode::kFailedPrecondition, "by far, near;"));
  EXPECT_TRUE(FailsWith(remote_->Delete({"site"}, true).status(),
                        StatusCode::kFailedPrecondition, "by far, near;"));
  EXPECT_TRUE(Must(Connect("robot")->Show({"site", 1})).robots.empty());
}

TEST_F(MapServiceTest, KeepsATokenToItsRoleAndItsMaps) {
  Must(remote_->Publish("secret", TinyMap()));
  const auto robot = Connect("robot"), admin = Connect("admin");
  EXPECT_EQ(Listing(*robot), "site@1*");
  std::string bytes;
  for (const absl::Status& status :
       {robot->ExportPack({"site"}, AppendTo(bytes)),
        robot->Verify({"site"}).status(), robot->Activate({"site"}).status(),
        robot->Delete({"site"}, true).status(),
        robot->Publish("site", TinyMap()).status(),
        robot->Open({"secret"}, "a").status(),
        robot->Overview({"secret"}, {}).status(),
        admin->Publish("secret", TinyMap()).status(),
        admin->Delete({"secret"}, true).status(),
        admin->ExportPack({"secret"}, AppendTo(bytes)),
        admin->Backup(AppendTo(bytes)), admin->Restore(BytesOf("")).status()}) {
    EXPECT_EQ(status.code(), StatusCode::kPermissionDenied) << status;
  }
  EXPECT_EQ(bytes, "");
}

TEST_F(MapServiceTest, SessionsOpenWhileTheServerIsAwayAndRecover) {
  Must(remote_->Open({"site"}, "a"));
  server_->Shutdown(std::chrono::system_clock::now());
  server_.reset();
  EXPECT_EQ(Must(remote_->Open({"site"}, "b")).info.checksum, info_.checksum);
  const auto fresh_worker = Connect("");
  EXPECT_TRUE(absl::IsUnavailable(fresh_worker->Open({"site"}, "c").status()));
  const auto matcher = Must(fresh_worker->Open({"site", 1}, "c")).matcher;
  EXPECT_TRUE(absl::IsUnavailable(matcher->Match(query_).status()));

  // Long enough for gRPC's own backoff to pass a second.
  std::this_thread::sleep_for(std::chrono::seconds(3));
  Start();
  const auto back = std::chrono::steady_clock::now();
  int tries = 0;
  while (!matcher->Match(query_).ok() && ++tries < 100) {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  const std::chrono::duration<double> taken =
      std::chrono::steady_clock::now() - back;
  std::cout << "Recovered after " << taken.count() << " s\n";
  EXPECT_FALSE(Must(matcher->Match(query_)).matches.empty());
}

}  // namespace
}  // namespace pilotage
