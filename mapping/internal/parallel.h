// Spreads independent pieces of work over the processors.
#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <thread>
#include <vector>

namespace pilotage {

// Calls work(0) to work(count - 1), in any order, and waits for them.
inline void ForEachInParallel(size_t count,
                              const std::function<void(size_t)>& work) {
  std::atomic<size_t> next = 0;
  const auto take_work = [&] {
    for (size_t index = next++; index < count; index = next++) work(index);
  };
  const size_t threads =
      std::min<size_t>(count, std::thread::hardware_concurrency());
  std::vector<std::jthread> others;
  for (size_t i = 1; i < threads; ++i) others.emplace_back(take_work);
  take_work();
}

}  // namespace pilotage
