// A fixed number of threads that run tasks in the order of their arrival.
#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

namespace pilotage {

class ThreadPool {
 public:
  // `name` shows in `top`; at most 15 characters.
  ThreadPool(const std::string& name, int threads);
  // Waits for the tasks that have begun, and drops the rest.
  ~ThreadPool();

  // A task that posts to its own pool must be about to return: its thread is
  // counted as free, which saves waking another.
  void Post(std::function<void()> task);

  // How long the oldest of the running tasks has taken so far.
  double LongestTaskS() const;

 private:
  void Work(int thread);

  mutable std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::function<void()>> tasks_;
  // Of each thread's task.
  std::vector<std::optional<std::chrono::steady_clock::time_point>> began_;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace pilotage
