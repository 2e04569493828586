// Answers queries from an opened version.
#include <algorithm>
#include <map>
#include <set>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "mapsearch/internal/locate.h"
#include "mapsearch/internal/match_evidence.h"
#include "mapsearch/stored_map.h"
#include "proto/convert.h"
#include "sensors/status_macros.h"
#include "vision/descriptor.h"
#include "vision/extraction.h"
#include "vision/given_matches.h"

namespace pilotage {
namespace {

// Each keyframe that an answer names costs the filter six states. Others than
// the most used ones are named only while there are few matches.
constexpr size_t kPreferredKeyframes = 12;
constexpr size_t kEnoughMatches = 40;

struct AnswerOption {
  const Keypoint* keypoint;
  uint32_t id;
  const StoredLandmark* landmark;
  CorroboratedMatch match;
  bool preferred = false;  // Whether all its views are in preferred keyframes.
};

void MarkPreferred(std::vector<AnswerOption>& options) {
  std::map<uint32_t, int> uses;
  for (const AnswerOption& option : options) {
    for (const FeatureRef& view : option.landmark->views()) {
      ++uses[view.keyframe];
    }
  }
  std::vector<std::pair<int, uint32_t>> ranked;
  for (const auto& [keyframe, count] : uses) {
    ranked.emplace_back(-count, keyframe);
  }
  std::sort(ranked.begin(), ranked.end());
  for (size_t i = kPreferredKeyframes; i < ranked.size(); ++i) {
    uses.erase(ranked[i].second);
  }
  for (AnswerOption& option : options) {
    const std::span<const FeatureRef> views = option.landmark->views();
    option.preferred = std::all_of(
        views.begin(), views.end(),
        [&](const FeatureRef& view) { return uses.contains(view.keyframe); });
  }
}

std::vector<AnswerOption> CorroboratedOptions(MapReader& reader,
                                              const MapQuery& query,
                                              const Location& location,
                                              UncertainPose& fix) {
  std::vector<MatchEvidence> evidence;
  std::vector<Correspondence> correspondences;
  for (const Correspondence& correspondence : location.correspondences) {
    if (const auto one =
            EvidenceOf(reader, query, location.map_from_cam, correspondence)) {
      evidence.push_back(*one);
      correspondences.push_back(correspondence);
    }
  }
  std::vector<AnswerOption> options;
  for (const CorroboratedMatch& match :
       CorroboratedMatches(evidence, location.map_from_cam, &fix)) {
    const Correspondence& correspondence = correspondences[match.index];
    const StoredLandmark* landmark = reader.landmark(correspondence.landmark);
    if (landmark == nullptr) return {};
    options.push_back({&query.features.keypoints[correspondence.keypoint],
                       correspondence.landmark, landmark, match});
  }
  return options;
}

// Decisive matches first, and then tracked keypoints, since the filter can go
// on using them.
std::vector<AnswerOption> ChooseMatches(std::vector<AnswerOption> options) {
  MarkPreferred(options);
  std::stable_sort(
      options.begin(), options.end(),
      [](const AnswerOption& a, const AnswerOption& b) {
        return std::tuple(a.match.decisive, a.keypoint->track_id != kNoTrack,
                          a.preferred) >
               std::tuple(b.match.decisive, b.keypoint->track_id != kNoTrack,
                          b.preferred);
      });
  std::vector<AnswerOption> chosen;
  for (const AnswerOption& option : options) {
    if (chosen.size() <
        (option.preferred ? size_t{kMaxAnswerMatches} : kEnoughMatches)) {
      chosen.push_back(option);
    }
  }
  return chosen;
}

MapAnswer AnswerLocation(MapReader& reader, const MapQuery& query,
                         const Location& location) {
  MapAnswer answer;
  std::set<uint32_t> named;
  UncertainPose fix;
  for (const AnswerOption& option :
       ChooseMatches(CorroboratedOptions(reader, query, location, fix))) {
    const Keypoint& keypoint = *option.keypoint;
    LandmarkMatch match{{keypoint.x, keypoint.y},
                        KeypointSigmaPx(keypoint),
                        keypoint.track_id,
                        {option.id, option.match.point_in_map}};
    match.landmark.views.reserve(option.landmark->view_count);
    for (const FeatureRef& view : option.landmark->views()) {
      const LoadedKeyframe* keyframe = reader.keyframe(view.keyframe);
      if (keyframe == nullptr) return {};
      const ObservedLandmark& seen = keyframe->landmarks[view.feature];
      if (seen.link.landmark == kNoLandmark) continue;  // Its pixel has no ray.
      match.landmark.views.push_back(
          {view.keyframe, seen.bearing_in_cam, seen.link.bearing_sigma_rad,
           seen.link.inverse_range, seen.link.inverse_range_sigma});
      if (named.insert(view.keyframe).second) {
        answer.keyframes.push_back(keyframe->pose);
      }
    }
    if (!match.landmark.views.empty()) {
      answer.matches.push_back(std::move(match));
    }
  }
  if (!answer.matches.empty()) answer.fix = fix;
  return answer;
}

MapAnswer AnswerGiven(MapReader& reader, std::span<const GivenMatch> given) {
  return AnswerGivenMatches(
      given, [&](int64_t time_ns) -> std::optional<MatchedKeyframe> {
        const std::optional<uint32_t> id =
            reader.map().keyframe_index.StampedAt(time_ns);
        const LoadedKeyframe* keyframe = id ? reader.keyframe(*id) : nullptr;
        if (keyframe == nullptr) return {};
        return MatchedKeyframe{keyframe->pose, keyframe->camera};
      });
}

class VersionMatcher final : public MapSearch {
 public:
  explicit VersionMatcher(MapVersion version) : map_(std::move(version)) {}

  absl::StatusOr<MapAnswer> Match(const MapQuery& query) const override {
    MapReader reader(map_);
    MapAnswer answer;
    if (query.given.empty()) {
      PILOTAGE_ASSIGN_OR_RETURN(
          const std::optional<Location> location,
          Search({reader, query, {}}, PerceptualAliasing::kDecline));
      if (location) answer = AnswerLocation(reader, query, *location);
    } else {
      answer = AnswerGiven(reader, query.given);
    }
    PILOTAGE_RETURN_IF_ERROR(reader.status());
    return answer;
  }

  absl::StatusOr<std::optional<Location>> Locate(
      const MapQuery& query, const KeyframeFilter& usable) const override {
    MapReader reader(map_);
    return Search({reader, query, usable}, PerceptualAliasing::kTakeLikeliest);
  }

 private:
  absl::StatusOr<std::optional<Location>> Search(
      const SearchContext& context, PerceptualAliasing aliasing) const {
    if (context.query.features.keypoints.empty() ||
        map_.header.landmarks == 0) {
      return std::optional<Location>();
    }
    PILOTAGE_RETURN_IF_ERROR(CheckQuery(context.query));
    std::optional<Location> location = LocateQuery(context, aliasing);
    PILOTAGE_RETURN_IF_ERROR(context.reader.status());
    return location;
  }

  absl::Status CheckQuery(const MapQuery& query) const {
    const std::string& descriptor = map_.header.description.descriptor;
    if (descriptor != kDescriptorName) {
      return absl::FailedPreconditionError(
          absl::StrCat("the map has the descriptor '", descriptor,
                       "' and this release matches '", kDescriptorName,
                       "'; build the map again"));
    }
    PILOTAGE_RETURN_IF_ERROR(InContext("camera", query.camera.Validate()));
    PILOTAGE_RETURN_IF_ERROR(ValidateFeatures(query.features));
    const std::optional<UncertainPose>& guide = query.map_from_cam;
    if (guide && !(guide->pose.IsValid() && guide->covariance.allFinite())) {
      return absl::InvalidArgumentError(
          "map_from_cam needs finite numbers and a unit quaternion");
    }
    return absl::OkStatus();
  }

  const MapVersion map_;
};

}  // namespace

absl::StatusOr<std::shared_ptr<const MapSearch>> OpenStoredMap(
    std::shared_ptr<const RecordSource> records,
    std::shared_ptr<RecordCache> cache, uint64_t cache_id) {
  PILOTAGE_ASSIGN_OR_RETURN(
      MapVersion version,
      MapVersion::Load(std::move(records), std::move(cache), cache_id));
  return std::make_shared<const VersionMatcher>(std::move(version));
}

}  // namespace pilotage
