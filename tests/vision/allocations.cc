#include "tests/vision/allocations.h"

#include <atomic>
#include <cstdlib>
#include <new>

namespace pilotage {
namespace {

std::atomic<size_t> allocated_bytes = 0;

void* CountedAllocation(size_t bytes, size_t alignment) {
  allocated_bytes += bytes;
  void* memory = nullptr;
  if (posix_memalign(&memory, alignment, bytes) != 0) throw std::bad_alloc();
  return memory;
}

}  // namespace

size_t AllocatedBytes() { return allocated_bytes; }

}  // namespace pilotage

void* operator new(size_t bytes) {
  return pilotage::CountedAllocation(bytes, alignof(std::max_align_t));
}
void* operator new(size_t bytes, const std::nothrow_t&) noexcept {
  return pilotage::CountedAllocation(bytes, alignof(std::max_align_t));
}
void* operator new(size_t bytes, std::align_val_t alignment) {
  return pilotage::CountedAllocation(bytes, static_cast<size_t>(alignment));
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, size_t) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t) noexcept {
  std::free(memory);
}
void operator delete(void* memory, size_t, std::align_val_t) noexcept {
  std::free(memory);
}
