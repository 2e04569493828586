#include "remote/remote_maps.h"

#include <grpcpp/channel.h>

#include <map>
#include <mutex>
#include <utility>

#include "pilotage/v1/map_service.grpc.pb.h"
#include "proto/map_service_convert.h"
#include "remote/chunks.h"
#include "remote/internal/call.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Calls that read or write whole maps take as long as they take.
constexpr double kNoMapDeadline = 0;
constexpr double kMapLookUpTimeoutS = 60;
// A robot meets the same few keyframes in one answer after another.
constexpr size_t kMaxKeptKeyframes = 256;

using MapStub = v1::MapService::Stub;

v1::MapRef RefMessage(const MapRef& map) {
  v1::MapRef message;
  ToProto(map, &message);
  return message;
}

template <typename Message>
auto Converted(const absl::StatusOr<Message>& message)
    -> decltype(FromProto(*message)) {
  if (!message.ok()) return message.status();
  return FromProto(*message);
}

// Keeps the keyframe poses that it is given, so that each is sent once.
class RemoteMatcher final : public MapMatcher {
 public:
  RemoteMatcher(Connection server, const MapInfo& info, double timeout_s)
      : server_(std::move(server)),
        map_(info.ref),
        timeout_s_(timeout_s),
        checksum_(info.checksum) {}

  absl::StatusOr<MapAnswer> Match(const MapQuery& query) const override {
    v1::MatchRequest request;
    ToProto(map_, request.mutable_map());
    ToProto(query, &request);
    std::shared_ptr<const KnownKeyframes> known;
    {
      const std::lock_guard lock(mutex_);
      known = known_;
      request.set_checksum(checksum_);
    }
    for (const auto& [id, pose] : *known) request.add_known_keyframes(id);
    PILOTAGE_ASSIGN_OR_RETURN(
        const v1::MatchResponse response,
        CallServer(server_, &MapStub::Match, request, timeout_s_));
    PILOTAGE_ASSIGN_OR_RETURN(MapAnswer answer, FromProto(response, *known));
    Remember(answer.keyframes, response.checksum());
    return answer;
  }

 private:
  void Remember(const std::vector<KeyframePose>& keyframes,
                uint64_t checksum) const {
    const std::lock_guard lock(mutex_);
    checksum_ = checksum;
    std::shared_ptr<KnownKeyframes> grown;
    for (const KeyframePose& keyframe : keyframes) {
      if (known_->contains(keyframe.id)) continue;
      if (grown == nullptr) grown = std::make_shared<KnownKeyframes>(*known_);
      if (grown->size() == kMaxKeptKeyframes) grown->clear();
      grown->emplace(keyframe.id, std::make_shared<KeyframePose>(keyframe));
    }
    if (grown != nullptr) known_ = std::move(grown);
  }

  const Connection server_;
  const MapRef map_;
  const double timeout_s_;
  mutable std::mutex mutex_;
  mutable uint64_t checksum_;  // 0 until the server has been reached.
  mutable std::shared_ptr<const KnownKeyframes> known_ =
      std::make_shared<KnownKeyframes>();
};

class RemoteMaps final : public MapRepository {
 public:
  RemoteMaps(Connection connection, const RemoteMapOptions& options)
      : server_(std::move(connection)), options_(options) {}

  absl::StatusOr<std::vector<MapInfo>> List() override {
    return Converted(CallServer(server_, &MapStub::ListMaps,
                                v1::ListMapsRequest(), kMapLookUpTimeoutS));
  }

  absl::StatusOr<MapInfo> Show(const MapRef& map) override {
    return Converted(CallServer(server_, &MapStub::GetMap, RefMessage(map),
                                kMapLookUpTimeoutS));
  }

  absl::StatusOr<MapOverview> Overview(const MapRef& map,
                                       const OverviewLimits& limits) override {
    v1::GetOverviewRequest request;
    ToProto(map, request.mutable_map());
    request.set_max_keyframes(limits.max_keyframes);
    request.set_max_landmarks(limits.max_landmarks);
    return Converted(CallServer(server_, &MapStub::GetOverview, request,
                                kMapLookUpTimeoutS));
  }

  // The worker's reports of its robots are what holds the version.
  absl::StatusOr<OpenedMap> Open(const MapRef& map,
                                 const std::string&) override {
    PILOTAGE_ASSIGN_OR_RETURN(MapInfo info, Resolve(map));
    auto matcher = std::make_shared<RemoteMatcher>(server_, info,
                                                   options_.query_timeout_s);
    return OpenedMap{std::move(info), std::move(matcher)};
  }

  absl::StatusOr<MapInfo> ImportPack(const std::string& name,
                                     const ByteProducer& pack,
                                     const PublishOptions& options) override {
    PILOTAGE_RETURN_IF_ERROR(ValidateMapName(name));
    v1::UploadMapRequest request;
    request.set_name(name);
    request.set_activate(options.activate);
    return Converted(Upload(&MapStub::UploadMap, request, pack));
  }

  absl::Status ExportPack(const MapRef& map, const ByteSink& sink) override {
    return Download(&MapStub::DownloadMap, RefMessage(map), sink);
  }

  absl::StatusOr<MapInfo> Verify(const MapRef& map) override {
    return Converted(CallServer(server_, &MapStub::VerifyMap, RefMessage(map),
                                kNoMapDeadline));
  }

  absl::StatusOr<MapInfo> Activate(const MapRef& map) override {
    return Converted(CallServer(server_, &MapStub::ActivateMap, RefMessage(map),
                                kMapLookUpTimeoutS));
  }

  absl::StatusOr<std::vector<MapInfo>> Delete(const MapRef& map,
                                              bool all_versions) override {
    v1::DeleteMapRequest request;
    ToProto(map, request.mutable_map());
    request.set_all_versions(all_versions);
    return Converted(
        CallServer(server_, &MapStub::DeleteMap, request, kMapLookUpTimeoutS));
  }

  absl::Status Backup(const ByteSink& sink) override {
    return Download(&MapStub::BackupStore, v1::BackupStoreRequest(), sink);
  }

  absl::StatusOr<std::vector<MapInfo>> Restore(
      const ByteProducer& backup) override {
    return Converted(Upload(&MapStub::RestoreStore, v1::Chunk(), backup));
  }

 private:
  // Asks the server, and falls back on its last answer while it is away.
  absl::StatusOr<MapInfo> Resolve(const MapRef& map) {
    const absl::StatusOr<MapInfo> info = Converted(CallServer(
        server_, &MapStub::GetMap, RefMessage(map), options_.query_timeout_s));
    const std::lock_guard lock(mutex_);
    if (info.ok()) return resolved_[map] = resolved_[info->ref] = *info;
    if (!absl::IsUnavailable(info.status()) &&
        !absl::IsDeadlineExceeded(info.status())) {
      resolved_.erase(map);
      return info.status();
    }
    if (resolved_.contains(map)) return resolved_[map];
    if (map.version != kActiveVersion) return MapInfo{.ref = map};
    return info.status();
  }

  template <typename Request, typename Response>
  absl::StatusOr<Response> Upload(std::unique_ptr<grpc::ClientWriter<Request>> (
                                      MapStub::*method)(grpc::ClientContext*,
                                                        Response*),
                                  Request request, const ByteProducer& bytes) {
    grpc::ClientContext call;
    server_.Prepare(call);
    Response response;
    // Indexing a large map takes a while, and a proxy would end an idle call.
    std::unique_ptr<grpc::ClientWriter<Request>> writer;
    const absl::Status sent = SendInChunks(bytes, [&](std::string chunk) {
      if (writer == nullptr)
        writer = (MapStub(server_.channel()).*method)(&call, &response);
      request.set_data(std::move(chunk));
      return writer->Write(request);
    });
    if (writer == nullptr) return sent;
    const bool our_fault = !sent.ok() && !absl::IsCancelled(sent);
    if (our_fault) call.TryCancel();
    if (sent.ok()) writer->WritesDone();
    const absl::Status ended = server_.Explain(writer->Finish());
    if (our_fault) return sent;
    PILOTAGE_RETURN_IF_ERROR(ended);
    return response;
  }

  template <typename Request>
  absl::Status Download(std::unique_ptr<grpc::ClientReader<v1::Chunk>> (
                            MapStub::*method)(grpc::ClientContext*,
                                              const Request&),
                        const Request& request, const ByteSink& sink) {
    grpc::ClientContext call;
    server_.Prepare(call);
    const auto reader = (MapStub(server_.channel()).*method)(&call, request);
    absl::Status taken;
    for (v1::Chunk chunk; reader->Read(&chunk);) {
      if (taken.ok()) taken = sink(chunk.data());
      if (!taken.ok()) call.TryCancel();
    }
    taken.Update(server_.Explain(reader->Finish()));
    return taken;
  }

  const Connection server_;
  const RemoteMapOptions options_;
  std::mutex mutex_;
  std::map<MapRef, MapInfo> resolved_;
};

}  // namespace

std::shared_ptr<MapRepository> ConnectToMaps(Connection connection,
                                             const RemoteMapOptions& options) {
  return std::make_shared<RemoteMaps>(std::move(connection), options);
}

}  // namespace pilotage
