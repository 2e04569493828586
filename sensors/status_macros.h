// Early returns for absl::Status and absl::StatusOr.
#pragma once

#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

#define PILOTAGE_RETURN_IF_ERROR(expression)                  \
  do {                                                        \
    if (absl::Status failure = (expression); !failure.ok()) { \
      return failure;                                         \
    }                                                         \
  } while (false)

#define PILOTAGE_JOIN_TOKENS(a, b) a##b
#define PILOTAGE_JOIN(a, b) PILOTAGE_JOIN_TOKENS(a, b)
#define PILOTAGE_ASSIGN_THROUGH(holder, target, ...) \
  auto holder = (__VA_ARGS__);                       \
  if (!holder.ok()) return holder.status();          \
  target = *std::move(holder)

// PILOTAGE_ASSIGN_OR_RETURN(const Rig rig, ReadRig(path));
#define PILOTAGE_ASSIGN_OR_RETURN(target, ...) \
  PILOTAGE_ASSIGN_THROUGH(PILOTAGE_JOIN(result_, __LINE__), target, __VA_ARGS__)
