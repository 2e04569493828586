// The latest frames since the view last broke, with the map's replies to them:
// what a new filter is initialized from.
#pragma once

#include <vector>

#include "estimator/initializer.h"
#include "localizer/internal/map_link.h"

namespace pilotage {

class RecentFrames {
 public:
  // How a frame's view follows from the last one's. In a cut, one full view
  // gives way to another at once.
  enum class View { kFollowed, kBroken, kCut };

  explicit RecentFrames(int capacity) : capacity_(capacity) {}

  View Add(StartFrame frame);
  void Add(const Reply& reply);
  void DropReplies() { replies_.clear(); }

  bool full() const { return std::ssize(frames_) >= capacity_; }
  const std::vector<StartFrame>& frames() const { return frames_; }
  const std::vector<Reply>& replies() const { return replies_; }

 private:
  int capacity_;
  std::vector<StartFrame> frames_;
  std::vector<Reply> replies_;
};

}  // namespace pilotage
