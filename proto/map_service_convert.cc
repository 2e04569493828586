#include "proto/map_service_convert.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "sensors/status_macros.h"

namespace pilotage {
namespace {

void MatchToProto(const LandmarkMatch& match, v1::LandmarkMatch* out) {
  ToProto(match.pixel, out->mutable_pixel());
  out->set_pixel_sigma(match.pixel_sigma);
  out->set_track_id(match.track_id);
  out->set_landmark_id(match.landmark.id);
  ToProto(match.landmark.point_in_map, out->mutable_point_in_map());
  for (const LandmarkView& view : match.landmark.views) {
    v1::LandmarkView& added = *out->add_views();
    added.set_keyframe_id(view.keyframe_id);
    ToProto(view.bearing_in_cam, added.mutable_bearing_in_cam());
    added.set_bearing_sigma_rad(view.bearing_sigma_rad);
    added.set_inverse_range(view.inverse_range);
    added.set_inverse_range_sigma(view.inverse_range_sigma);
    added.set_range_is_triangulated(view.range_is_triangulated);
  }
}

absl::StatusOr<LandmarkMatch> MatchFromProto(
    const v1::LandmarkMatch& match, const std::set<uint32_t>& keyframes) {
  LandmarkMatch out{.pixel_sigma = match.pixel_sigma(),
                    .track_id = match.track_id(),
                    .landmark = {.id = match.landmark_id()}};
  PILOTAGE_ASSIGN_OR_RETURN(out.pixel, FromProto(match.pixel(), "pixel"));
  PILOTAGE_ASSIGN_OR_RETURN(out.landmark.point_in_map,
                            FromProto(match.point_in_map(), "point_in_map"));
  bool sound = match.views_size() >= 1 &&
               match.views_size() <= kMaxLandmarkViews &&
               std::isnormal(out.pixel_sigma);
  for (const v1::LandmarkView& view : match.views()) {
    PILOTAGE_ASSIGN_OR_RETURN(
        const Eigen::Vector3d bearing,
        FromProto(view.bearing_in_cam(), "bearing_in_cam"));
    sound = sound && keyframes.contains(view.keyframe_id()) &&
            std::isnormal(view.bearing_sigma_rad()) &&
            std::isfinite(view.inverse_range() + view.inverse_range_sigma());
    out.landmark.views.push_back(
        {view.keyframe_id(), bearing, view.bearing_sigma_rad(),
         view.inverse_range(), view.inverse_range_sigma(),
         view.range_is_triangulated()});
  }
  if (sound) return out;
  return absl::InvalidArgumentError("a match has unsound views or sigmas");
}

}  // namespace

void ToProto(const std::vector<MapInfo>& versions, v1::MapList* out) {
  for (const MapInfo& info : versions) ToProto(info, out->add_versions());
}

void ToProto(const MapOverview& overview, v1::MapOverview* out) {
  ToProto(overview.info, out->mutable_info());
  for (const KeyframeOverview& keyframe : overview.keyframes) {
    v1::KeyframeOverview& added = *out->add_keyframes();
    added.set_id(keyframe.id);
    ToProto(keyframe.map_from_cam, added.mutable_map_from_cam());
    added.set_position_sigma_m(keyframe.position_sigma_m);
    added.set_rotation_sigma_rad(keyframe.rotation_sigma_rad);
    added.set_landmarks(keyframe.landmarks);
  }
  for (const Eigen::Vector3d& point : overview.landmarks_in_map) {
    out->mutable_landmarks_in_map()->Add(point.data(), point.data() + 3);
  }
}

void ToProto(const MapQuery& query, v1::MatchRequest* out) {
  ToProto(query.camera, out->mutable_camera());
  ToProto(query.features, out->mutable_features());
  if (query.map_from_cam) {
    ToProto(*query.map_from_cam, out->mutable_map_from_cam());
  }
  ToProto(query.given, out->mutable_given());
}

void ToProto(const MapAnswer& answer, const v1::MatchRequest& request,
             v1::MatchResponse* out) {
  for (const LandmarkMatch& match : answer.matches) {
    MatchToProto(match, out->add_matches());
  }
  if (answer.fix) ToProto(*answer.fix, out->mutable_fix());
  const auto& known = request.known_keyframes();
  for (const KeyframePose& keyframe : answer.keyframes) {
    if (std::find(known.begin(), known.end(), keyframe.id) == known.end()) {
      ToProto(keyframe, out->add_keyframes());
    } else {
      out->add_keyframes()->set_id(keyframe.id);
    }
  }
}

absl::StatusOr<std::vector<MapInfo>> FromProto(const v1::MapList& list) {
  std::vector<MapInfo> versions;
  for (const v1::MapInfo& info : list.versions()) {
    PILOTAGE_ASSIGN_OR_RETURN(versions.emplace_back(), FromProto(info));
  }
  return versions;
}

absl::StatusOr<MapOverview> FromProto(const v1::MapOverview& overview) {
  MapOverview out;
  PILOTAGE_ASSIGN_OR_RETURN(out.info, FromProto(overview.info()));
  for (const v1::KeyframeOverview& keyframe : overview.keyframes()) {
    PILOTAGE_ASSIGN_OR_RETURN(
        const Pose map_from_cam,
        FromProto(keyframe.map_from_cam(), "map_from_cam"));
    out.keyframes.push_back(
        {keyframe.id(), map_from_cam, keyframe.position_sigma_m(),
         keyframe.rotation_sigma_rad(), keyframe.landmarks()});
  }
  const RepeatedDoubles& numbers = overview.landmarks_in_map();
  for (int i = 0; i + 2 < numbers.size(); i += 3) {
    out.landmarks_in_map.emplace_back(&numbers[i]);
  }
  return out;
}

absl::StatusOr<MapQuery> FromProto(const v1::MatchRequest& request) {
  constexpr int kMaxKnownKeyframes = 4096;
  if (request.known_keyframes_size() > kMaxKnownKeyframes) {
    return absl::InvalidArgumentError(
        "known_keyframes has more than the limit of " +
        std::to_string(kMaxKnownKeyframes));
  }
  MapQuery query;
  PILOTAGE_ASSIGN_OR_RETURN(query.camera,
                            FromProto(request.camera(), "camera"));
  PILOTAGE_ASSIGN_OR_RETURN(query.features,
                            FromProto(request.features(), "features"));
  if (request.has_map_from_cam()) {
    PILOTAGE_ASSIGN_OR_RETURN(
        query.map_from_cam, FromProto(request.map_from_cam(), "map_from_cam"));
  }
  PILOTAGE_ASSIGN_OR_RETURN(query.given, FromProto(request.given(), "given"));
  return query;
}

absl::StatusOr<MapAnswer> FromProto(const v1::MatchResponse& response,
                                    const KnownKeyframes& known) {
  MapAnswer answer;
  std::set<uint32_t> ids;
  for (const v1::KeyframePose& keyframe : response.keyframes()) {
    ids.insert(keyframe.id());
    if (const auto kept = known.find(keyframe.id()); kept != known.end()) {
      answer.keyframes.push_back(*kept->second);
    } else {
      PILOTAGE_ASSIGN_OR_RETURN(answer.keyframes.emplace_back(),
                                FromProto(keyframe));
    }
  }
  for (const v1::LandmarkMatch& match : response.matches()) {
    PILOTAGE_ASSIGN_OR_RETURN(answer.matches.emplace_back(),
                              MatchFromProto(match, ids));
  }
  if (response.has_fix()) {
    PILOTAGE_ASSIGN_OR_RETURN(answer.fix, EstimatedPose(response.fix(), "fix"));
  }
  return answer;
}

}  // namespace pilotage
