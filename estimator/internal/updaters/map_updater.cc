#include "estimator/internal/updaters/map_updater.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "sensors/time.h"

namespace pilotage {
namespace {

struct MapUpdaterTuning {
  // More add little, since they share their keyframes' errors.
  size_t max_new_matches = 40;
  size_t max_matches = 80;
  size_t max_uses = 200;  // In one update, whose cost grows with their cube.
  // A tracker drifts, so a match is followed only this long after an answer.
  double follow_s = 5;
  // Velocity and biases settle in this time after the first fix.
  double settling_s = 4;
  int steady_matches = 20;
  // An answer that repeats so many inliers agrees with the filter, and need not
  // be put to the test at once.
  int inliers_to_confirm = 10;
  // The fixed rotation of the observability constraint displaces the point that
  // a keyframe's error turns about. It is renewed before that reaches this far.
  double max_pivot_shift_m = 0.2;
};
constexpr MapUpdaterTuning kMapUpdater;

// Makes the models of an answer's landmarks, and of the keyframes they need.
class AnswerModels {
 public:
  AnswerModels(const MapAnswer& answer, const Eigen::Vector3d& origin)
      : answer_(answer), origin_(origin), keyframes_(answer.keyframes.size()) {}

  // Null for a landmark without a usable view.
  std::shared_ptr<const LandmarkModel> Landmark(const MapLandmark& stored) {
    auto landmark = std::make_shared<LandmarkModel>();
    landmark->id = stored.id;
    landmark->point_in_map = stored.point_in_map - origin_;
    landmark->views.reserve(kMaxLandmarkViews);
    for (const LandmarkView& view : stored.views) {
      const auto found = std::ranges::find(answer_.keyframes, view.keyframe_id,
                                           &KeyframePose::id);
      if (found == answer_.keyframes.end() || !(view.bearing_sigma_rad > 0) ||
          landmark->views.size() == kMaxLandmarkViews) {
        continue;
      }
      auto& keyframe = keyframes_[found - answer_.keyframes.begin()];
      if (!keyframe)
        keyframe = std::make_shared<KeyframeModel>(*found, origin_);
      landmark->views.push_back({keyframe, view});
    }
    return landmark->views.empty() ? nullptr : landmark;
  }

 private:
  const MapAnswer& answer_;
  Eigen::Vector3d origin_;
  std::vector<std::shared_ptr<const KeyframeModel>> keyframes_;
};

}  // namespace

void MapUpdater::Offer(const FilterCore& core, FeatureDatabase& tracks,
                       int64_t frame, const MapAnswer& answer, bool follow) {
  const State& state = core.state();
  if (!state.map_origin) return;
  const int64_t until_ns =
      follow ? core.time_ns() + ToNanoseconds(kMapUpdater.follow_s) : 0;
  int confirmed = 0;
  for (const LandmarkMatch& match : answer.matches) {
    MapMatch* known = tracks.MatchOf(match.track_id);
    if (follow && known != nullptr && known->landmark &&
        known->landmark->id == match.landmark.id) {
      known->until_ns = until_ns;
      confirmed += known->inlier;
    }
  }
  const bool urgent = !steady_ || confirmed < kMapUpdater.inliers_to_confirm;
  std::vector<uint64_t> taken;
  if (!urgent) {
    confirmed_ += confirmed;
    for (const MapMatch* known : tracks.Matches(/*in_view_only=*/false)) {
      taken.push_back(known->landmark->id);
    }
  }
  AnswerModels models(answer, *state.map_origin);
  const int clone = core.CloneOfFrame(frame);
  for (const LandmarkMatch& match : answer.matches) {
    if (taken.size() >=
        (urgent ? kMapUpdater.max_new_matches : kMapUpdater.max_matches))
      break;
    // The pixel is the track's. If the track is over, it has been used.
    MapMatch* known = tracks.MatchOf(match.track_id);
    if ((match.track_id == kNoTrack ? clone < 0 : known == nullptr) ||
        std::ranges::count(taken, match.landmark.id) > 0) {
      continue;
    }
    const auto landmark = models.Landmark(match.landmark);
    if (!landmark) continue;
    if (known != nullptr) {
      *known = {landmark, until_ns, urgent};
    } else if (const auto seen =
                   MakeObservation(state.rig.cameras[0].model, match.pixel,
                                   pixel_sigma_ * match.pixel_sigma)) {
      uses_.push_back({landmark, {{clone, *seen}}, -1, kNoTrack, true});
    }
    taken.push_back(landmark->id);
  }
}

void MapUpdater::Add(const FilterCore& core, FeatureDatabase& tracks,
                     TrackSegment segment) {
  MapMatch& match = *tracks.MatchOf(segment.track_id);
  if (!match.landmark) return;
  uses_.push_back({match.landmark, std::move(segment.observations),
                   segment.slam_slot, segment.track_id,
                   std::exchange(match.urgent, false)});
  if (segment.slam_slot >= 0) {
    uses_.back().inverse_depth_sigma = std::sqrt(
        core.Covariance(core.blocks().features[segment.slam_slot])(2, 2));
  }
  if (core.time_ns() > match.until_ns) match = {};
}

MapTreatment MapUpdater::Treatment(const State& state) {
  MapTreatment treatment{.schmidt = kind_ == FilterKind::kMscSEkf ||
                                    kind_ == FilterKind::kMsocSIkf};
  if (kind_ != FilterKind::kMsocSIkf || !fixed_local_from_map_)
    return treatment;
  const Pose& now = state.local_from_map;
  if ((state.imu.position - now.translation).norm() *
          fixed_local_from_map_->angularDistance(now.rotation) >
      kMapUpdater.max_pivot_shift_m) {
    fixed_local_from_map_ = now.rotation;
  }
  treatment.fixed_local_from_map = fixed_local_from_map_;
  return treatment;
}

void MapUpdater::Update(FilterCore& core, FeatureDatabase& tracks,
                        UpdateReport& report) {
  report.new_landmarks_offered = report.new_landmarks_used =
      std::exchange(confirmed_, 0);
  uses_.resize(std::min(uses_.size(), kMapUpdater.max_uses));
  if (!uses_.empty()) {
    const std::vector<int> inliers =
        UpdateWithLandmarks(core, uses_, Treatment(core.state()), report);
    if (!fixed_local_from_map_) {
      fixed_local_from_map_ = core.state().local_from_map.rotation;
    }
    report.landmarks_used = static_cast<int>(inliers.size());
    report.landmarks_rejected = static_cast<int>(uses_.size() - inliers.size());
    for (int i = 0; i < std::ssize(uses_); ++i) {
      const bool used = std::ranges::binary_search(inliers, i);
      report.new_landmarks_offered += uses_[i].is_new;
      report.new_landmarks_used += uses_[i].is_new && used;
      if (MapMatch* match = tracks.MatchOf(uses_[i].track_id)) {
        match->inlier = true;
        if (!used) *match = {};
      }
    }
    uses_.clear();
  }
  report.followed_landmarks =
      static_cast<int>(tracks.Matches(/*in_view_only=*/true).size());
  report.steady = steady_ =
      report.followed_landmarks >= kMapUpdater.steady_matches &&
      ToSeconds(core.time_ns() - began_ns_) > kMapUpdater.settling_s;
}

}  // namespace pilotage
