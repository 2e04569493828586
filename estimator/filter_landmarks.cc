// How the map's answers reach the filter, and when each match is used.
#include <algorithm>
#include <cmath>
#include <utility>

#include "estimator/internal/filter_parts.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// More add little, since they share their keyframes' errors.
constexpr size_t kMaxLandmarksPerAnswer = 40;
constexpr size_t kMaxTies = 80;

// A tracker drifts, so a match is followed only this long after an answer.
constexpr double kFollowSeconds = 5;

// Velocity and biases settle in this time after the first fix.
constexpr double kUnsteadyS = 4;
constexpr int kSteadyTies = 20;

// An answer that repeats so many proven matches agrees with the filter, and
// need not be put to the test at once.
constexpr int kTiesToConfirm = 10;

// The fixed rotation of the observability constraint displaces the point that a
// keyframe's error turns about. It is renewed before that reaches this far.
constexpr double kMaxPivotShiftM = 0.2;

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

bool Repeats(const Track* track, const LandmarkMatch& match) {
  return track != nullptr && track->tie.landmark &&
         track->tie.landmark->id == match.landmark.id;
}

}  // namespace

// How many of the answer's matches the filter has proven before.
int Filter::Parts::Confirm(const MapAnswer& answer) {
  int count = 0;
  for (const LandmarkMatch& match : answer.matches) {
    Track* track = FindTrack(match.track_id);
    if (!Repeats(track, match)) continue;
    track->tie.until_ns = time_ns + ToNanoseconds(kFollowSeconds);
    count += track->tie.proven ? 1 : 0;
  }
  return count;
}

void Filter::Offer(int64_t frame, const MapAnswer& answer, bool follow) {
  Parts& p = *parts_;
  if (!p.origin) return;
  const int confirmed = follow ? p.Confirm(answer) : 0;
  const bool urgent = !p.steady || confirmed < kTiesToConfirm;
  std::vector<uint64_t> taken;
  if (!urgent) {
    p.confirmed_ties += confirmed;
    for (const Track& track : p.tracks) {
      if (track.tie.landmark) taken.push_back(track.tie.landmark->id);
    }
  }
  AnswerModels models(answer, *p.origin);
  const int slot = p.SlotOf(frame);
  for (const LandmarkMatch& match : answer.matches) {
    if (taken.size() >= (urgent ? kMaxLandmarksPerAnswer : kMaxTies)) break;
    // The pixel is the track's. If the track is over, it has been used.
    Track* track = p.FindTrack(match.track_id);
    if ((match.track_id == kNoTrack ? slot < 0 : track == nullptr) ||
        std::ranges::count(taken, match.landmark.id) > 0) {
      continue;
    }
    const auto landmark = models.Landmark(match.landmark);
    if (!landmark) continue;
    if (match.track_id != kNoTrack) {
      track->tie = {landmark,
                    follow ? p.time_ns + ToNanoseconds(kFollowSeconds) : 0,
                    urgent};
    } else if (const auto sighting =
                   Sight(p.first_camera, match.pixel,
                         p.options.pixel_sigma * match.pixel_sigma)) {
      p.uses.push_back({landmark, {{slot, *sighting}}, -1, kNoTrack, true});
    }
    taken.push_back(landmark->id);
  }
}

void Filter::Parts::QueueLandmark(Track& track) {
  Tie& tie = track.tie;
  if (!tie.landmark) return;
  uses.push_back({tie.landmark, track.unused, track.feature, track.id,
                  std::exchange(tie.urgent, false)});
  if (track.feature >= 0) {
    uses.back().inverse_depth_sigma = std::sqrt(covariance.Marginal(
        ColumnRange(state.FeatureColumn(track.feature) + 2, 1))(0, 0));
  }
  if (time_ns > tie.until_ns) tie = {};
}

void Filter::Parts::UseLandmarks(UpdateReport& report) {
  report.new_landmarks_offered = report.new_landmarks_used =
      std::exchange(confirmed_ties, 0);
  if (uses.empty()) return;
  MapTreatment treatment;
  treatment.schmidt = options.kind == FilterKind::kMscSEkf ||
                      options.kind == FilterKind::kMsocSIkf;
  if (options.kind == FilterKind::kMsocSIkf && fixed_local_from_map) {
    const double reach =
        (state.imu.position - state.local_from_map.translation).norm();
    if (reach * fixed_local_from_map->angularDistance(
                    state.local_from_map.rotation) >
        kMaxPivotShiftM) {
      fixed_local_from_map = state.local_from_map.rotation;
    }
    treatment.fixed_local_from_map = fixed_local_from_map;
  }
  const std::vector<int> trusted =
      UpdateWithLandmarks(state, covariance, uses, treatment);
  if (!fixed_local_from_map) {
    fixed_local_from_map = state.local_from_map.rotation;
  }
  report.landmarks_used = static_cast<int>(trusted.size());
  for (int i = 0; i < std::ssize(uses); ++i) {
    const bool used = std::binary_search(trusted.begin(), trusted.end(), i);
    report.new_landmarks_offered += uses[i].is_new ? 1 : 0;
    report.new_landmarks_used += uses[i].is_new && used ? 1 : 0;
    if (uses[i].track_id == kNoTrack) continue;
    Tie& tie = FindTrack(uses[i].track_id)->tie;
    if (used) {
      tie.proven = true;
    } else {
      tie = {};
    }
  }
  uses.clear();
}

void Filter::Parts::CountTies(UpdateReport& report) {
  for (const Track& track : tracks) {
    report.followed_landmarks +=
        track.tie.landmark && track.last_frame == state.clones[newest].frame
            ? 1
            : 0;
  }
  report.steady = steady = report.followed_landmarks >= kSteadyTies &&
                           ToSeconds(time_ns - placed_ns) > kUnsteadyS;
}

}  // namespace pilotage
