// Decides where a query was taken, and whether the evidence is enough.
#pragma once

#include <optional>

#include "mapsearch/internal/guided_search.h"
#include "mapsearch/map_search.h"

namespace pilotage {

enum class PerceptualAliasing {
  kDecline,        // Two places that fit about equally well give no location.
  kTakeLikeliest,  // For a map whose loops may still be open.
};

// Global, or guided if the query has a pose. The query must be valid.
std::optional<Location> LocateQuery(const SearchContext& context,
                                    PerceptualAliasing aliasing);

}  // namespace pilotage
