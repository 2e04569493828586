#include "mapping/internal/keyframe_culling.h"

#include <algorithm>

#include "mapping/internal/keyframe_selection.h"
#include "mapping/internal/run_links.h"

namespace pilotage {
namespace {

// This many keyframes at each end of a retraced stretch tie the new to the old.
constexpr int kOverlapKeyframes = 10;

}  // namespace

std::vector<DraftKeyframe> CullKeyframes(std::vector<DraftKeyframe> keyframes,
                                         const std::vector<bool>& joined,
                                         std::span<const Loop> loops) {
  const auto count = static_cast<int>(joined.size());
  const auto mark_around = [&](int centre, int reach,
                               std::vector<bool>& marks) {
    for (int i = std::max(0, centre - reach);
         i <= std::min(count - 1, centre + reach); ++i) {
      if (keyframes[i].run == keyframes[centre].run) marks[i] = true;
    }
  };
  const std::vector<bool> new_place = ChooseStoredKeyframes(keyframes, {});
  std::vector<bool> recognised(count), needed(count);
  for (const Loop& loop : loops) mark_around(loop.newer, 3, recognised);
  for (int i = 0; i < count; ++i) {
    if (new_place[i] || !recognised[i] || !keyframes[i].priors.empty()) {
      mark_around(i, kOverlapKeyframes, needed);
    }
  }
  std::vector<DraftKeyframe> kept;
  for (int i = 0; i < count; ++i) {
    if (!joined[i] || !needed[i]) continue;
    DraftKeyframe& keyframe = keyframes[i];
    if (keyframe.odometry_link && !needed[i - 1]) {
      keyframe.imu_link.reset();
      keyframe.odometry_link.reset();
      if (!kept.empty() && kept.back().run == keyframe.run) {
        keyframe.odometry_link =
            OdometryFactor(kept.back().state.world_from_body.Inverse() *
                               keyframe.state.world_from_body,
                           keyframe.path_m - kept.back().path_m);
      }
    }
    kept.push_back(std::move(keyframe));
  }
  return kept;
}

}  // namespace pilotage
