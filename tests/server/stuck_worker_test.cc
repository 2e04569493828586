// A worker whose map query never returns.
#include <gmock/gmock.h>
#include <httplib.h>
#undef _res  // It comes with <resolv.h>, and Eigen has parameters of that name.

#include <future>
#include <thread>

#include "client/client.h"
#include "evaluation/simulation/feature_simulation.h"
#include "evaluation/simulation/rigs.h"
#include "mapsearch/map_repository.h"
#include "server/server.h"

namespace pilotage {
namespace {

class StuckMatcher final : public MapMatcher {
 public:
  explicit StuckMatcher(std::shared_future<void> release)
      : release_(std::move(release)) {}

  absl::StatusOr<MapAnswer> Match(const MapQuery&) const override {
    release_.wait();
    return MapAnswer{};
  }

 private:
  std::shared_future<void> release_;
};

class StuckMaps final : public MapRepository {
 public:
  explicit StuckMaps(std::shared_future<void> release)
      : matcher_(std::make_shared<StuckMatcher>(std::move(release))) {}

  absl::StatusOr<OpenedMap> Open(const MapRef&, const std::string&) override {
    return OpenedMap{{.ref = {"hall", 1}}, matcher_};
  }
  absl::StatusOr<std::vector<MapInfo>> List() override { return no_; }
  absl::StatusOr<MapInfo> Show(const MapRef&) override { return no_; }
  absl::StatusOr<MapOverview> Overview(const MapRef&,
                                       const OverviewLimits&) override {
    return no_;
  }
  absl::StatusOr<MapInfo> ImportPack(const std::string&, const ByteProducer&,
                                     const PublishOptions&) override {
    return no_;
  }
  absl::Status ExportPack(const MapRef&, const ByteSink&) override {
    return no_;
  }
  absl::StatusOr<MapInfo> Verify(const MapRef&) override { return no_; }
  absl::StatusOr<MapInfo> Activate(const MapRef&) override { return no_; }
  absl::StatusOr<std::vector<MapInfo>> Delete(const MapRef&, bool) override {
    return no_;
  }
  absl::Status Backup(const ByteSink&) override { return no_; }
  absl::StatusOr<std::vector<MapInfo>> Restore(const ByteProducer&) override {
    return no_;
  }

 private:
  const std::shared_ptr<const MapMatcher> matcher_;
  const absl::Status no_ = absl::UnimplementedError("only Open");
};

bool Eventually(const std::function<bool()>& condition) {
  for (int i = 0; i < 3000 && !condition(); ++i) {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return condition();
}

// Drives far enough to start the filter and ask the map.
std::unique_ptr<Client> DriveIntoMap(const std::string& address) {
  const Rig rig = ForwardRig();
  auto client = *Client::Create({.connection = {.address = address},
                                 .rig = rig,
                                 .map = "hall",
                                 .replay = true});
  const auto map = std::make_shared<SimulatedMap>(
      rig.cameras[0], SamplePath(SaddlePath(21), 80, 0.5),
      SimulatedMapOptions{}, 1);
  FeatureSimulation simulation(rig, StartFromRest(SaddlePath(), 1.5),
                               {.query_period_s = 0.3}, map, 2);
  for (int i = 0; i < 70; ++i) {
    const SimulatedStep step = simulation.Next();
    for (const ImuSample& sample : step.imu) client->AddImu(sample);
    client->AddFrame(step.frame);
  }
  return client;
}

TEST(StuckWorker, TurnsUnreadyThenUnhealthyAndStillStops) {
  std::promise<void> release;
  auto maps = std::make_shared<StuckMaps>(release.get_future().share());
  const std::weak_ptr<StuckMaps> in_use = maps;
  const auto server = *Server::Start({.listen = "127.0.0.1:0",
                                      .store = "unused",
                                      .threads = 1,
                                      .limits = {.stuck_after_s = 0.3}},
                                     std::move(maps));
  httplib::Client http(server->http_url());
  EXPECT_EQ(http.Get("/readyz")->status, 200);

  auto robot = DriveIntoMap(server->address());
  EXPECT_TRUE(Eventually([&] { return http.Get("/healthz")->status == 503; }));
  EXPECT_THAT(http.Get("/readyz")->body, testing::HasSubstr("stuck"));
  EXPECT_THAT(http.Get("/metrics")->body,
              testing::HasSubstr("\npilotage_ready 0"));
  EXPECT_TRUE(absl::IsDeadlineExceeded(server->Stop()));

  robot.reset();
  release.set_value();
  EXPECT_TRUE(Eventually([&] { return in_use.expired(); }));
}

}  // namespace
}  // namespace pilotage
