// Vector kernels for the squared distances between descriptors.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>

namespace pilotage {

inline constexpr int kComparedBytes = 64;

// From one descriptor of kComparedBytes bytes to `count` consecutive others.
void SquaredDistances(const uint8_t* descriptor, const uint8_t* others,
                      size_t count, int* distances);

struct Neighbour {
  int index = 0;
  int distance = 0;
};
using NeighbourVisitor =
    std::function<void(int first, std::span<const Neighbour> in_second)>;

// Visits each descriptor of `first`, in order, with those of `second` that are
// within `max_distance`, in order. Several times faster than SquaredDistances
// for each.
void VisitNeighbours(std::span<const uint8_t> first,
                     std::span<const uint8_t> second, int max_distance,
                     const NeighbourVisitor& visit);

}  // namespace pilotage
