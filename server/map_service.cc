#include "server/map_service.h"

#include <chrono>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "mapstore/in_use.h"
#include "pilotage/v1/map_service.grpc.pb.h"
#include "proto/map_service_convert.h"
#include "remote/chunks.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"
#include "transport/connection.h"

namespace pilotage {
namespace {

// The bytes of `first`, and then of the rest of a client's stream.
template <typename Message>
ByteProducer ReceivedBytes(grpc::ServerReader<Message>& reader,
                           Message& first) {
  return [&](const ByteSink& sink) {
    do {
      PILOTAGE_RETURN_IF_ERROR(sink(first.data()));
    } while (reader.Read(&first));
    return absl::OkStatus();
  };
}

absl::Status SendToClient(const ByteProducer& bytes,
                          grpc::ServerWriter<v1::Chunk>& writer) {
  return SendInChunks(bytes, [&](std::string data) {
    v1::Chunk chunk;
    chunk.set_data(std::move(data));
    return writer.Write(chunk);
  });
}

class MapService final : public v1::MapService::Service {
 public:
  using Call = grpc::ServerContext;

  MapService(std::shared_ptr<MapRepository> maps, const AccessControl& access,
             RobotsUsing robots_using, double robots_return_s)
      : maps_(std::move(maps)),
        access_(access),
        robots_using_(std::move(robots_using)),
        reported_by_(std::chrono::steady_clock::now() +
                     std::chrono::nanoseconds(ToNanoseconds(robots_return_s))) {
  }

  grpc::Status ListMaps(Call* call, const v1::ListMapsRequest*,
                        v1::MapList* out) override {
    return Handle(*call, Role::kRobot, [&](const Grant& grant) {
      PILOTAGE_ASSIGN_OR_RETURN(const auto versions, maps_->List());
      for (const MapInfo& info : versions) {
        if (!grant.AllowsMap(info.ref.name)) continue;
        ToProto(ShownTo(grant, info), out->add_versions());
      }
      return absl::OkStatus();
    });
  }

  grpc::Status GetMap(Call* call, const v1::MapRef* map,
                      v1::MapInfo* out) override {
    return HandleInfo(*call, Role::kRobot, *map, &MapRepository::Show, out);
  }

  grpc::Status GetOverview(Call* call, const v1::GetOverviewRequest* request,
                           v1::MapOverview* out) override {
    return Handle(*call, Role::kRobot, [&](const Grant& grant) {
      PILOTAGE_ASSIGN_OR_RETURN(const MapRef map, Allow(grant, request->map()));
      PILOTAGE_ASSIGN_OR_RETURN(
          MapOverview overview,
          maps_->Overview(
              map, {request->max_keyframes(), request->max_landmarks()}));
      overview.info = ShownTo(grant, overview.info);
      ToProto(overview, out);
      return absl::OkStatus();
    });
  }

  grpc::Status Match(Call* call, const v1::MatchRequest* request,
                     v1::MatchResponse* out) override {
    return Handle(*call, Role::kRobot, [&](const Grant& grant) {
      PILOTAGE_ASSIGN_OR_RETURN(const MapRef map, Allow(grant, request->map()));
      PILOTAGE_ASSIGN_OR_RETURN(const MapQuery query, FromProto(*request));
      PILOTAGE_ASSIGN_OR_RETURN(const OpenedMap opened, maps_->Open(map, ""));
      if (request->checksum() != 0 &&
          request->checksum() != opened.info.checksum) {
        return absl::FailedPreconditionError(
            absl::StrCat("this server's ", opened.info.ref.ToString(),
                         " is not the map that the session began with"));
      }
      PILOTAGE_ASSIGN_OR_RETURN(const MapAnswer answer,
                                opened.matcher->Match(query));
      ToProto(answer, *request, out);
      out->set_checksum(opened.info.checksum);
      return absl::OkStatus();
    });
  }

  grpc::Status UploadMap(Call* call,
                         grpc::ServerReader<v1::UploadMapRequest>* reader,
                         v1::MapInfo* out) override {
    return Handle(*call, Role::kAdmin, [&](const Grant& grant) {
      v1::UploadMapRequest request;
      reader->Read(&request);  // No message is no name, which is refused.
      const std::string name = request.name();
      const PublishOptions options{request.activate()};
      PILOTAGE_RETURN_IF_ERROR(ValidateMapName(name));
      PILOTAGE_RETURN_IF_ERROR(grant.CheckMap(name));
      PILOTAGE_ASSIGN_OR_RETURN(
          const MapInfo info,
          maps_->ImportPack(name, ReceivedBytes(*reader, request), options));
      ToProto(info, out);
      return absl::OkStatus();
    });
  }

  grpc::Status DownloadMap(Call* call, const v1::MapRef* request,
                           grpc::ServerWriter<v1::Chunk>* writer) override {
    return Handle(*call, Role::kAdmin, [&](const Grant& grant) {
      PILOTAGE_ASSIGN_OR_RETURN(const MapRef map, Allow(grant, *request));
      return SendToClient(
          [&](const ByteSink& sink) { return maps_->ExportPack(map, sink); },
          *writer);
    });
  }

  grpc::Status VerifyMap(Call* call, const v1::MapRef* map,
                         v1::MapInfo* out) override {
    return HandleInfo(*call, Role::kAdmin, *map, &MapRepository::Verify, out);
  }

  grpc::Status ActivateMap(Call* call, const v1::MapRef* map,
                           v1::MapInfo* out) override {
    return HandleInfo(*call, Role::kAdmin, *map, &MapRepository::Activate, out);
  }

  grpc::Status DeleteMap(Call* call, const v1::DeleteMapRequest* request,
                         v1::MapList* out) override {
    return Handle(*call, Role::kAdmin, [&](const Grant& grant) {
      PILOTAGE_ASSIGN_OR_RETURN(const MapRef map, Allow(grant, request->map()));
      PILOTAGE_RETURN_IF_ERROR(CheckNoRobots(grant, map));
      PILOTAGE_ASSIGN_OR_RETURN(const auto deleted,
                                maps_->Delete(map, request->all_versions()));
      ToProto(deleted, out);
      return absl::OkStatus();
    });
  }

  grpc::Status BackupStore(Call* call, const v1::BackupStoreRequest*,
                           grpc::ServerWriter<v1::Chunk>* writer) override {
    return Handle(*call, Role::kAdmin, [&](const Grant& grant) {
      PILOTAGE_RETURN_IF_ERROR(AllowWholeStore(grant));
      return SendToClient(
          [&](const ByteSink& sink) { return maps_->Backup(sink); }, *writer);
    });
  }

  grpc::Status RestoreStore(Call* call, grpc::ServerReader<v1::Chunk>* reader,
                            v1::MapList* out) override {
    return Handle(*call, Role::kAdmin, [&](const Grant& grant) {
      PILOTAGE_RETURN_IF_ERROR(AllowWholeStore(grant));
      v1::Chunk chunk;
      PILOTAGE_ASSIGN_OR_RETURN(const auto restored,
                                maps_->Restore(ReceivedBytes(*reader, chunk)));
      ToProto(restored, out);
      return absl::OkStatus();
    });
  }

 private:
  using InfoMethod = absl::StatusOr<MapInfo> (MapRepository::*)(const MapRef&);

  grpc::Status Handle(
      const Call& call, Role role,
      const std::function<absl::Status(const Grant&)>& action) const {
    const absl::StatusOr<Grant> grant = access_.Check(call, role);
    return ToGrpc(grant.ok() ? action(*grant) : grant.status());
  }

  grpc::Status HandleInfo(const Call& call, Role role,
                          const v1::MapRef& request, InfoMethod method,
                          v1::MapInfo* out) const {
    return Handle(call, role, [&](const Grant& grant) {
      PILOTAGE_ASSIGN_OR_RETURN(const MapRef map, Allow(grant, request));
      PILOTAGE_ASSIGN_OR_RETURN(const MapInfo info, (*maps_.*method)(map));
      ToProto(ShownTo(grant, info), out);
      return absl::OkStatus();
    });
  }

  static absl::StatusOr<MapRef> Allow(const Grant& grant,
                                      const v1::MapRef& request) {
    PILOTAGE_ASSIGN_OR_RETURN(MapRef map, FromProto(request));
    PILOTAGE_RETURN_IF_ERROR(grant.CheckMap(map.name));
    return map;
  }

  static absl::Status AllowWholeStore(const Grant& grant) {
    if (grant.maps.empty()) return absl::OkStatus();
    return absl::PermissionDeniedError(absl::StrCat(
        "the token '", grant.name,
        "' is limited to some maps, and this concerns the whole store"));
  }

  absl::Status CheckNoRobots(const Grant& grant, const MapRef& map) const {
    PILOTAGE_ASSIGN_OR_RETURN(const auto versions, maps_->List());
    for (const MapInfo& info : versions) {
      if (info.ref != map && MapRef{info.ref.name} != map) continue;
      const bool may_be_unreported = info.published_ns < started_ns_;
      while (true) {
        const bool known = !may_be_unreported ||
                           std::chrono::steady_clock::now() > reported_by_;
        PILOTAGE_RETURN_IF_ERROR(CheckUnused(ShownTo(grant, info)));
        if (known) break;
        absl::SleepFor(absl::Milliseconds(50));
      }
    }
    return absl::OkStatus();
  }

  // Administrators see the robots of every worker; others see none.
  MapInfo ShownTo(const Grant& grant, MapInfo info) const {
    std::set<std::string> robots;
    if (grant.role == Role::kAdmin) {
      robots.insert(info.robots.begin(), info.robots.end());
      if (robots_using_) {
        const std::vector<std::string> elsewhere = robots_using_(info.ref);
        robots.insert(elsewhere.begin(), elsewhere.end());
      }
    }
    info.robots.assign(robots.begin(), robots.end());
    return info;
  }

  const std::shared_ptr<MapRepository> maps_;
  const AccessControl& access_;
  const RobotsUsing robots_using_;
  const int64_t started_ns_ = absl::GetCurrentTimeNanos();
  const std::chrono::steady_clock::time_point reported_by_;
};

}  // namespace

std::shared_ptr<grpc::Service> MakeMapService(
    std::shared_ptr<MapRepository> maps, const AccessControl& access,
    RobotsUsing robots_using, double robots_return_s) {
  return std::make_shared<MapService>(std::move(maps), access,
                                      std::move(robots_using), robots_return_s);
}

}  // namespace pilotage
