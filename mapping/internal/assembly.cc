#include "mapping/internal/assembly.h"

#include <algorithm>

#include "mapping/internal/data_association.h"
#include "mapping/internal/keyframe_selection.h"
#include "mapping/internal/statistics.h"
#include "vision/descriptor.h"
#include "vision/extraction.h"

namespace pilotage {
namespace {

// A landmark's distance must be known to a third, or it misleads PnP.
constexpr double kLeastRangeSigmas = 3;

// Leaves room in a known track for the corners of a new recording.
constexpr size_t kMaxKnownCorners = 8;

class MapAppender {
 public:
  MapAppender(const Observations& observations, const std::vector<bool>& stored,
              const Eigen::Vector3d& origin_in_map, MapData& map)
      : observations_(observations),
        keyframes_(observations.keyframes()),
        stored_(stored),
        origin_in_map_(origin_in_map),
        map_(map),
        landmark_of_(keyframes_.size()),
        room_(keyframes_.size(), kKeyframeFeatures) {
    for (size_t i = 0; i < landmark_of_.size(); ++i) {
      landmark_of_[i].assign(keyframes_[i].corners.size(), -1);
    }
    for (int i = 0; i < std::ssize(map.landmarks); ++i) {
      for (const Observation& seen : map.landmarks[i].observations) {
        const int corner =
            keyframes_[seen.keyframe].corner_of_feature[seen.feature];
        if (corner >= 0) landmark_of_[seen.keyframe][corner] = i;
      }
    }
  }

  // Long tracks get the keyframes' room first, and lone stereo corners last.
  void Append(std::span<const LandmarkTrack> all) {
    std::vector<const LandmarkTrack*> tracks;
    for (const LandmarkTrack& track : all) tracks.push_back(&track);
    std::stable_sort(tracks.begin(), tracks.end(), [](auto* a, auto* b) {
      return a->corners.size() > b->corners.size();
    });
    for (const LandmarkTrack* track : tracks) AddTrack(*track);
    const auto track_of = TracksOfCorners(keyframes_, all);
    for (int i = 0; i < std::ssize(keyframes_); ++i) {
      if (!IsNew(i)) continue;
      for (const int corner : keyframes_[i].corner_of_feature) {
        if (corner >= 0 && track_of[i][corner] < 0) AddLoneCorner({i, corner});
      }
      AddKeyframe(i);
    }
  }

 private:
  bool IsNew(int keyframe) const {
    return stored_[keyframe] && !keyframes_[keyframe].state.fixed;
  }

  int& LandmarkOf(CornerId id) { return landmark_of_[id.keyframe][id.corner]; }

  void AddTrack(const LandmarkTrack& track) {
    int landmark = -1;
    std::vector<CornerId> corners;
    for (const CornerId id : track.corners) {
      landmark = std::max(landmark, LandmarkOf(id));
      if (IsNew(id.keyframe) && room_[id.keyframe] > 0) corners.push_back(id);
    }
    if (landmark < 0) {
      if (!FixesPoint(observations_.FitPoint(corners))) return;
      landmark = NewLandmark(track.point_in_world);
    }
    for (const CornerId id : corners) Attach(id, landmark);
  }

  void AddLoneCorner(CornerId id) {
    if (room_[id.keyframe] == 0 || LandmarkOf(id) >= 0) return;
    const std::optional<Triangulation> fit = observations_.FitPoint({&id, 1});
    if (FixesPoint(fit)) Attach(id, NewLandmark(fit->point));
  }

  static bool FixesPoint(const std::optional<Triangulation>& fit) {
    return fit &&
           fit->inverse_range > kLeastRangeSigmas * fit->inverse_range_sigma;
  }

  int NewLandmark(const Eigen::Vector3d& point_in_world) {
    map_.landmarks.push_back({point_in_world + origin_in_map_});
    return static_cast<int>(map_.landmarks.size()) - 1;
  }

  void Attach(CornerId id, int landmark) {
    LandmarkOf(id) = landmark;
    --room_[id.keyframe];
  }

  // What room is left goes to the further descriptions of the same corners.
  void AddKeyframe(int index) {
    const DraftKeyframe& source = keyframes_[index];
    Keyframe keyframe{.time_ns = source.stamp_ns(),
                      .pose = {static_cast<uint32_t>(map_.keyframes.size()),
                               source.WorldFromCam()},
                      .camera = source.camera.model,
                      .imu_from_cam = source.camera.imu_from_cam,
                      .image_name = source.image_name,
                      .source = source.recording,
                      .features = {kDescriptorName, kDescriptorBytes}};
    keyframe.pose.map_from_cam.translation += origin_in_map_;
    for (int i = 0; i < std::ssize(source.corner_of_feature); ++i) {
      const CornerId id{index, source.corner_of_feature[i]};
      if (id.corner < 0 || LandmarkOf(id) < 0) continue;
      if (observations_.corner(id).feature != i && room_[index]-- <= 0)
        continue;
      AddFeature(id, i, keyframe);
    }
    map_.keyframes.push_back(std::move(keyframe));
  }

  void AddFeature(CornerId id, int feature, Keyframe& keyframe) {
    const Features& features = keyframes_[id.keyframe].features;
    const KeyframeCorner& corner = observations_.corner(id);
    // A robot has to detect the corner, so aligning it does not make it surer.
    Observation observation{
        keyframe.pose.id,
        static_cast<uint32_t>(keyframe.features.keypoints.size()),
        static_cast<float>(observations_.errors().detected_scale *
                           corner.sigma_rad)};
    if (corner.inverse_range > 0) {
      observation.inverse_range = static_cast<float>(corner.inverse_range);
      observation.inverse_range_sigma =
          static_cast<float>(corner.inverse_range_sigma);
    }
    map_.landmarks[LandmarkOf(id)].observations.push_back(observation);
    Keypoint keypoint = features.keypoints[feature];
    // Where a global shutter would have seen it.
    const Keypoint& finest = features.keypoints[corner.feature];
    const Eigen::Vector2d pixel =
        keyframe.camera.Project(corner.bearing_in_cam)
            .value_or(Eigen::Vector2d(finest.x, finest.y));
    keypoint.x = static_cast<float>(pixel.x());
    keypoint.y = static_cast<float>(pixel.y());
    keyframe.features.keypoints.push_back(keypoint);
    const uint8_t* descriptor = DescriptorAt(features, feature);
    keyframe.features.descriptors.insert(keyframe.features.descriptors.end(),
                                         descriptor,
                                         descriptor + kDescriptorBytes);
  }

  const Observations& observations_;
  DraftKeyframes keyframes_;
  const std::vector<bool>& stored_;
  Eigen::Vector3d origin_in_map_;
  MapData& map_;
  std::vector<std::vector<int>> landmark_of_;  // For each corner, or -1.
  std::vector<int> room_;  // For features, in each keyframe.
};

DraftKeyframe FixedKeyframe(const Keyframe& stored,
                            const Eigen::Vector3d& origin_in_map) {
  DraftKeyframe keyframe{.time_ns = stored.time_ns,
                         .recording = stored.source,
                         .camera = {stored.camera, stored.imu_from_cam},
                         .features = stored.features};
  Pose world_from_cam = stored.pose.map_from_cam;
  world_from_cam.translation -= origin_in_map;
  keyframe.state = {
      .world_from_body = world_from_cam * stored.imu_from_cam.Inverse(),
      .fixed = true};
  FindCorners(keyframe);
  return keyframe;
}

// A map does not keep the steps, but its landmarks' ranges imply them.
void RecallSteps(const MapData& map, std::span<DraftKeyframe> keyframes) {
  std::vector<std::vector<double>> ranges(map.keyframes.size());
  for (const Landmark& landmark : map.landmarks) {
    for (const Observation& seen : landmark.observations) {
      ranges[seen.keyframe].push_back(
          (landmark.point_in_map -
           map.keyframes[seen.keyframe].pose.map_from_cam.translation)
              .norm());
    }
  }
  for (size_t i = 0; i < ranges.size(); ++i) {
    keyframes[i].step_m = std::max(
        kFirstStepM, kStepParallaxRad * MedianOf(std::move(ranges[i])));
  }
}

}  // namespace

FixedPart FixedPartOf(const MapData& map,
                      const Eigen::Vector3d& origin_in_map) {
  FixedPart fixed;
  std::vector<std::vector<bool>> taken;
  for (const Keyframe& keyframe : map.keyframes) {
    fixed.keyframes.push_back(FixedKeyframe(keyframe, origin_in_map));
    taken.emplace_back(fixed.keyframes.back().corners.size());
  }
  for (const Landmark& landmark : map.landmarks) {
    LandmarkTrack track{.point_in_world =
                            landmark.point_in_map - origin_in_map};
    for (const Observation& seen : landmark.observations) {
      const auto index = static_cast<int>(seen.keyframe);
      const int corner = fixed.keyframes[index].corner_of_feature[seen.feature];
      if (corner < 0 || taken[index][corner] ||
          (!track.corners.empty() && track.corners.back().keyframe == index)) {
        continue;
      }
      taken[index][corner] = true;
      fixed.keyframes[index].corners[corner].inverse_range = seen.inverse_range;
      fixed.keyframes[index].corners[corner].inverse_range_sigma =
          seen.inverse_range_sigma;
      if (track.corners.size() < kMaxKnownCorners) {
        track.corners.push_back({index, corner});
      }
    }
    if (track.corners.size() > 1) fixed.tracks.push_back(std::move(track));
  }
  RecallSteps(map, fixed.keyframes);
  return fixed;
}

void AppendToMap(const Observations& observations,
                 std::span<const LandmarkTrack> tracks,
                 const std::vector<bool>& stored,
                 const Eigen::Vector3d& origin_in_map, MapData& map) {
  map.description.descriptor = kDescriptorName;
  MapAppender(observations, stored, origin_in_map, map).Append(tracks);
}

}  // namespace pilotage
