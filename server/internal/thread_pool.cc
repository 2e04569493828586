#include "server/internal/thread_pool.h"

#include <pthread.h>

#include <algorithm>
#include <utility>

namespace pilotage {
namespace {

thread_local const ThreadPool* own_pool = nullptr;

}  // namespace

ThreadPool::ThreadPool(const std::string& name, int threads) : began_(threads) {
  for (int i = 0; i < threads; ++i) {
    threads_.emplace_back([this, i] { Work(i); });
    pthread_setname_np(threads_.back().native_handle(), name.c_str());
  }
}

ThreadPool::~ThreadPool() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::Post(std::function<void()> task) {
  std::unique_lock lock(mutex_);
  tasks_.push_back(std::move(task));
  const bool needs_thread = own_pool != this || tasks_.size() > 1;
  lock.unlock();
  if (needs_thread) wake_.notify_one();
}

double ThreadPool::LongestTaskS() const {
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  auto oldest = now;
  for (const auto& began : began_)
    oldest = std::min(oldest, began.value_or(now));
  return std::chrono::duration<double>(now - oldest).count();
}

void ThreadPool::Work(int thread) {
  own_pool = this;
  while (true) {
    std::unique_lock lock(mutex_);
    began_[thread].reset();
    wake_.wait(lock, [this] { return stopping_ || !tasks_.empty(); });
    if (stopping_) return;
    const std::function<void()> task = std::move(tasks_.front());
    tasks_.pop_front();
    began_[thread] = std::chrono::steady_clock::now();
    lock.unlock();
    task();
  }
}

}  // namespace pilotage
