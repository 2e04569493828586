// Between the builder's scene and the store's map.
#pragma once

#include <vector>

#include "mapping/internal/scene.h"
#include "mapstore/map_data.h"

namespace pilotage {

// A scene whose keyframes are the map's, all fixed.
Scene SceneOfMap(const MapData& map);

// Appends the scene's `stored` keyframes and their landmarks to `map`, whose
// own keyframes are the scene's fixed ones. Errors and quality are left to
// others.
void AppendScene(const Scene& scene, const std::vector<bool>& stored,
                 MapData& map);

}  // namespace pilotage
