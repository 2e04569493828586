// The files under server/page/assets.
#pragma once

#include <vector>

namespace pilotage {

struct PageAsset {
  const char* name;
  const char* content;
};

std::vector<PageAsset> PageAssets();

}  // namespace pilotage
