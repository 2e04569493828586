// A thread that runs one task again and again.
#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>

namespace pilotage {

class Periodic {
 public:
  // The first run is at once.
  Periodic(std::chrono::milliseconds period, std::function<void()> task)
      : thread_([this, period, task = std::move(task)] {
          do {
            task();
          } while (Sleep(period));
        }) {}

  ~Periodic() {
    Raise(stopping_);
    thread_.join();
  }

  // Brings the next run forward.
  void RunSoon() { Raise(hurried_); }

 private:
  void Raise(bool& flag) {
    const std::lock_guard lock(mutex_);
    flag = true;
    wake_.notify_one();
  }

  bool Sleep(std::chrono::milliseconds period) {
    std::unique_lock lock(mutex_);
    wake_.wait_for(lock, period, [this] { return stopping_ || hurried_; });
    hurried_ = false;
    return !stopping_;
  }

  std::mutex mutex_;
  std::condition_variable wake_;
  bool stopping_ = false;
  bool hurried_ = false;
  std::thread thread_;
};

}  // namespace pilotage
