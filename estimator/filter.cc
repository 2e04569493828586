#include "estimator/filter.h"

#include <algorithm>
#include <set>

#include "estimator/internal/filter_parts.h"
#include "estimator/internal/propagation.h"
#include "estimator/internal/state_features.h"
#include "estimator/internal/track_update.h"
#include "geometry/rotation.h"
#include "sensors/time.h"
namespace pilotage {
namespace {

// The prior of the map transform about its first fix. Variances from 1 to 10^4
// all leave the first update to decide.
constexpr double kPlacementSigmaM = 3;
constexpr double kPlacementSigmaRad = 1;

// More add little, since they share their keyframes' errors.
constexpr int kMaxLandmarksPerAnswer = 40;

// A tracker drifts, so a match is followed only this long.
constexpr double kFollowSeconds = 5;

// The fixed rotation of the observability constraint displaces the point that a
// keyframe's error turns about. It is renewed before that reaches this far.
constexpr double kMaxPivotShiftM = 0.2;

// A parked robot whose IMU says it moves slower than this has only been
// knocked.
constexpr double kKnockSpeed = 0.012;

// Until the biases have settled, their errors pass for a wrong offset between
// camera and IMU, and in a map that shifts every later pose by as much.
constexpr double kSettlingS = 30;

// A gentle start takes a moment to show in the images. Meanwhile its speed is
// held at zero, and its acceleration is taken for bias.
constexpr double kUnseenSpeed = 0.02;
constexpr double kUnseenAccel = 0.02;

std::shared_ptr<const LandmarkModel> MakeLandmark(
    const MapLandmark& stored, const Eigen::Vector3d& origin,
    const std::map<uint32_t, std::shared_ptr<const KeyframeModel>>& keyframes) {
  auto landmark = std::make_shared<LandmarkModel>();
  landmark->id = stored.id;
  landmark->point_in_map = stored.point_in_map - origin;
  for (const LandmarkView& view : stored.views) {
    const auto keyframe = keyframes.find(view.keyframe_id);
    if (keyframe != keyframes.end() && view.bearing_sigma_rad > 0 &&
        landmark->views.size() < kMaxLandmarkViews) {
      landmark->views.push_back({keyframe->second, view});
    }
  }
  return landmark->views.empty() ? nullptr : landmark;
}

}  // namespace

Filter::Parts::Parts(const Rig& rig, const FilterOptions& options)
    : options(options),
      first_camera(rig.cameras[0].model),
      noise(rig.imu_noise),
      state(rig, options),
      covariance(state.size(), options.max_remembered_keyframes,
                 options.max_remembered_landmarks) {}

void Filter::Parts::Clear(int first, int count) {
  covariance.Assign(first, {}, Eigen::MatrixXd(count, 0),
                    Eigen::MatrixXd::Zero(count, count));
}

int Filter::Parts::SlotOf(int64_t frame) const {
  for (int slot = 0; slot < std::ssize(state.clones); ++slot) {
    const Clone& clone = state.clones[slot];
    if (clone.in_use && clone.frame == frame) return slot;
  }
  return -1;
}

Filter::Filter(const Rig& rig, const FilterOptions& options,
               const FilterStart& start)
    : parts_(std::make_unique<Parts>(rig, options)) {
  State& state = parts_->state;
  parts_->start_ns = parts_->time_ns = start.time_ns;
  state.imu = start.imu;
  state.time_offset_s = start.time_offset_s;
  const int size = state.CloneColumn(0);
  Eigen::VectorXd sigmas = Eigen::VectorXd::Zero(size);
  sigmas[kTimeOffsetColumn] = options.time_offset_sigma_s;
  for (int column = kExtrinsicColumn; column < size; column += 6) {
    sigmas.segment<3>(column).fill(options.extrinsic_sigma_m);
    sigmas.segment<3>(column + 3).fill(options.extrinsic_sigma_rad);
  }
  Eigen::MatrixXd prior = sigmas.cwiseAbs2().asDiagonal();
  prior.topLeftCorner<15, 15>() = start.covariance;
  prior.topLeftCorner(21, 21) =
      Sandwich(state.PlainFromError(-1), prior.topLeftCorner(21, 21));
  parts_->covariance.Assign(0, {}, Eigen::MatrixXd(size, 0), prior);
}

Filter::~Filter() = default;

void Filter::Propagate(const ImuHistory& imu, int64_t time_ns) {
  Parts& p = *parts_;
  p.last_gyro = imu.At(time_ns).gyro;
  if (time_ns <= p.time_ns) return;
  const Transition transition =
      pilotage::Propagate(p.state, imu.Steps(p.time_ns, time_ns), p.noise);
  p.covariance.Assign(0, ColumnRange(0, 21), transition.d_after_d_before,
                      transition.noise);
  p.time_ns = time_ns;
}

void Filter::Observe(int64_t frame, std::span<const SeenPoint> sightings) {
  Parts& p = *parts_;
  State& state = p.state;
  p.newest = (p.newest + 1) % p.options.max_clones;
  state.clones[p.newest] = {true, frame, state.imu.pose(), p.time_ns};
  std::vector<int> columns = ColumnRange(kImuPoseColumn, 6);
  columns.push_back(kTimeOffsetColumn);
  p.covariance.Assign(state.CloneColumn(p.newest), columns,
                      CloneJacobian(state, p.last_gyro),
                      Eigen::MatrixXd::Zero(6, 6));

  for (const SeenPoint& sighting : sightings) {
    const auto [entry, is_new] = p.tracks.try_emplace(sighting.track_id);
    Track& track = entry->second;
    if (is_new) track.due_at = p.options.max_clones;
    if (is_new || track.last_frame != frame) ++track.frames;
    track.last_frame = frame;
    track.unused.push_back({p.newest, sighting});
  }
  p.Stagger();
}

// Tracks that start together would all fall due together, and leave the frames
// between with nothing.
void Filter::Parts::Stagger() {
  size_t starting = 0;
  for (const auto& [id, track] : tracks) {
    starting += track.frames == 1 && track.feature < 0 ? 1 : 0;
  }
  if (2 * starting < tracks.size()) return;
  int turn = 0;
  for (auto& [id, track] : tracks) {
    if (track.frames != 1) continue;
    track.due_at = options.max_clones - turn++ % (options.max_clones / 2);
  }
}

void Filter::Place(int64_t frame, const Pose& map_from_cam) {
  const std::optional<Pose> local_from_cam = LocalFromCam(frame);
  if (!local_from_cam) return;
  Unplace(/*for_good=*/false);
  Parts& p = *parts_;
  p.origin = map_from_cam.translation;
  p.state.local_from_map =
      *local_from_cam * Pose{map_from_cam.rotation.conjugate()};
  // The map moves with the robot, so that its pose there has the prior alone.
  p.covariance.Assign(kMapColumn, ColumnRange(kImuPoseColumn, 6),
                      Matrix6d::Identity().eval(),
                      PoseCovariance(kPlacementSigmaM, kPlacementSigmaRad));
}

void Filter::Unplace(bool for_good) {
  Parts& p = *parts_;
  p.origin.reset();
  p.fixed_local_from_map.reset();
  p.state.local_from_map = Pose();
  p.Clear(kMapColumn, 6);
  p.uses.clear();
  for (auto& [id, track] : p.tracks) {
    track.landmark = nullptr;
    track.newly_matched = false;
  }
  if (for_good) p.covariance.ForgetNuisances();
}

void Filter::Offer(int64_t frame, const MapAnswer& answer, bool follow) {
  Parts& p = *parts_;
  if (!p.origin) return;
  std::map<uint32_t, std::shared_ptr<const KeyframeModel>> keyframes;
  for (const KeyframePose& stored : answer.keyframes) {
    keyframes[stored.id] = std::make_shared<KeyframeModel>(stored, *p.origin);
  }
  const int slot = p.SlotOf(frame);
  std::set<uint64_t> taken;
  for (const LandmarkMatch& match : answer.matches) {
    if (taken.size() == kMaxLandmarksPerAnswer) break;
    auto landmark = MakeLandmark(match.landmark, *p.origin, keyframes);
    if (!landmark || taken.contains(landmark->id)) continue;
    if (match.track_id == kNoTrack) {
      const std::optional<SeenPoint> sighting =
          Sight(p.first_camera, match.pixel,
                p.options.pixel_sigma * match.pixel_sigma);
      if (slot < 0 || !sighting) continue;
      p.uses.push_back({landmark, {{slot, *sighting}}, -1, kNoTrack, true});
    } else {
      // The pixel is the track's. If the track is over, it has been used.
      const auto found = p.tracks.find(match.track_id);
      if (found == p.tracks.end()) continue;
      Track& track = found->second;
      track.landmark = landmark;
      track.newly_matched = true;
      track.matched_ns =
          follow ? p.time_ns : p.time_ns - 2 * ToNanoseconds(kFollowSeconds);
    }
    taken.insert(landmark->id);
  }
}

void Filter::Parts::QueueLandmark(int64_t track_id, Track& track) {
  if (!track.landmark) return;
  uses.push_back({track.landmark, track.unused, track.feature, track_id,
                  track.newly_matched});
  if (track.feature >= 0) {
    uses.back().inverse_depth_sigma = std::sqrt(covariance.Marginal(
        ColumnRange(state.FeatureColumn(track.feature) + 2, 1))(0, 0));
  }
  track.newly_matched = false;
  if (ToSeconds(time_ns - track.matched_ns) > kFollowSeconds) {
    track.landmark = nullptr;
  }
}

void Filter::Parts::Release(Track& track) {
  if (track.feature < 0) return;
  state.features[track.feature].in_use = false;
  Clear(state.FeatureColumn(track.feature), 3);
  track.feature = -1;
}

void Filter::Parts::UseTracks(bool use_all, UpdateReport& report) {
  const int64_t frame = state.clones[newest].frame;
  const int leaving = (newest + 1) % options.max_clones;
  for (auto& [id, track] : tracks) {
    if (track.last_frame != frame) Release(track);
  }
  TrackUpdate update(state, covariance, &typical_misfit);
  for (auto& [id, track] : tracks) {
    if (track.feature >= 0 || track.unused.empty()) continue;
    const bool goes_on = track.last_frame == frame;
    const bool is_long = track.frames >= track.due_at ||
                         track.unused.front().clone == leaving || use_all;
    if (goes_on && !is_long && !track.newly_matched) continue;

    std::optional<TrackFit> fit;
    if (track.unused.size() >= 2) {
      fit = update.Add(track.unused);
      if (fit) {
        ++report.tracks_used;
      } else {
        report.rejected_tracks.push_back(id);
        track.landmark = nullptr;
        track.newly_matched = false;
      }
    }
    const auto free =
        std::find_if(state.features.begin(), state.features.end(),
                     [](const StateFeature& slot) { return !slot.in_use; });
    if (fit && fit->has_depth && goes_on && is_long &&
        free != state.features.end()) {
      track.feature = static_cast<int>(free - state.features.begin());
      track.misses = 0;
      AddStateFeature(state, covariance, track.feature, track.unused.back(),
                      *fit);
    }
    QueueLandmark(id, track);
    track.unused.clear();
    track.frames = 0;
    track.due_at = options.max_clones;
  }
  report.near_misses = update.near_misses();
  if (report.tracks_used == 0) return;
  const Rows rows = update.Compress();
  state.Retract(covariance.Update(covariance.Predict({&rows, 1})));
}

void Filter::Parts::UseStateFeatures(UpdateReport& report) {
  std::vector<Rows> blocks;
  std::vector<int64_t> ids;
  for (auto& [id, track] : tracks) {
    if (track.feature < 0 || track.unused.empty()) continue;
    std::optional<Rows> rows =
        StateFeatureRows(state, track.feature, track.unused);
    track.unused.clear();
    track.frames = 0;
    if (!rows) {
      Release(track);
      continue;
    }
    blocks.push_back(*std::move(rows));
    ids.push_back(id);
  }
  Innovation innovation = covariance.Predict(blocks);

  std::vector<int> kept;
  for (int i = 0; i < innovation.blocks(); ++i) {
    const bool passes =
        innovation.ChiSquare(i) < ChiSquareGate(innovation.size(i));
    Track& track = tracks[ids[i]];
    track.misses = passes ? 0 : track.misses + 1;
    if (passes) kept.push_back(i);
  }
  innovation.Keep(kept);
  state.Retract(covariance.Update(innovation));
  report.tracks_used += static_cast<int>(kept.size());
  for (const int64_t id : ids) {
    Track& track = tracks[id];
    if (track.misses >= 2) {
      Release(track);
      track.landmark = nullptr;
      report.rejected_tracks.push_back(id);
    } else if (track.newly_matched) {
      QueueLandmark(id, track);
    }
  }
}

void Filter::Parts::UseLandmarks(UpdateReport& report) {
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
    if (!used && uses[i].track_id != kNoTrack) {
      tracks[uses[i].track_id].landmark = nullptr;
    }
  }
  uses.clear();
}

void Filter::Parts::DropOldestClone() {
  const int oldest = (newest + 1) % options.max_clones;
  for (int slot = 0; slot < std::ssize(state.features); ++slot) {
    if (state.features[slot].in_use && state.features[slot].anchor == oldest) {
      MoveAnchor(state, covariance, slot, newest);
    }
  }
  state.clones[oldest].in_use = false;
}

UpdateReport Filter::Update(bool use_all) {
  Parts& p = *parts_;
  const bool settling =
      placed() && ToSeconds(p.time_ns - p.start_ns) < kSettlingS;
  p.covariance.Hold(ColumnRange(kExtrinsicColumn, settling ? 3 : 0));
  UpdateReport report;
  p.UseTracks(use_all, report);
  p.UseStateFeatures(report);
  p.UseLandmarks(report);
  p.DropOldestClone();
  const int64_t frame = p.state.clones[p.newest].frame;
  std::erase_if(p.tracks, [&](const auto& entry) {
    return entry.second.last_frame != frame;
  });
  for (const auto& [id, track] : p.tracks) {
    report.followed_landmarks += track.landmark ? 1 : 0;
  }
  return report;
}

// The newest two clones are at one place. Holding the velocity alone would let
// a vibration that is in step with the frames carry the position away.
bool Filter::HoldStill(double speed_sigma, bool was_parked) {
  Parts& p = *parts_;
  const int previous =
      (p.newest + p.options.max_clones - 1) % p.options.max_clones;
  const Clone& from = p.state.clones[previous];
  const Clone& to = p.state.clones[p.newest];
  if (!from.in_use || to.time_ns <= from.time_ns) return false;
  const double sigma_m = speed_sigma * ToSeconds(to.time_ns - from.time_ns);
  const Eigen::Vector3d& here = to.local_from_imu.translation;
  Rows rows{ColumnRange(p.state.CloneColumn(p.newest), 6),
            {},
            Eigen::MatrixXd(3, 12),
            (from.local_from_imu.translation - here) / sigma_m};
  AppendColumns(rows.columns, p.state.CloneColumn(previous), 6);
  rows.jacobian << p.state.PointMotion(to.local_from_imu, here) / sigma_m,
      -p.state.PointMotion(from.local_from_imu, here) / sigma_m;
  const Innovation innovation = p.covariance.Predict({&rows, 1});
  const bool is_knock =
      was_parked && rows.residual.norm() * speed_sigma < kKnockSpeed;
  if (!is_knock && innovation.ChiSquare(0) > 2 * ChiSquareGate(3)) return false;
  p.state.Retract(p.covariance.Update(innovation));
  return true;
}

void Filter::StopHolding() {
  Eigen::Matrix<double, 9, 1> sigmas;
  sigmas << Eigen::Vector3d::Constant(kUnseenSpeed), Eigen::Vector3d::Zero(),
      Eigen::Vector3d::Constant(kUnseenAccel);
  parts_->covariance.Assign(kVelocityColumn, ColumnRange(kVelocityColumn, 9),
                            Eigen::MatrixXd::Identity(9, 9),
                            Eigen::MatrixXd(sigmas.cwiseAbs2().asDiagonal()));
}

}  // namespace pilotage
