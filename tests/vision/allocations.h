// Counts what this test program takes through operator new.
#pragma once

#include <cstddef>

namespace pilotage {

// Since the program began. Freeing memory does not lower it.
size_t AllocatedBytes();

}  // namespace pilotage
