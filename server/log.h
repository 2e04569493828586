// Structured logs: one JSON object a line, on standard error.
#pragma once

#include <initializer_list>
#include <string>
#include <utility>

namespace pilotage {

enum class LogLevel { kInfo, kWarning, kError };

using LogField = std::pair<const char*, std::string>;

// Never waits. If nothing reads the log, lines are dropped and counted.
void Log(LogLevel level, const char* event,
         std::initializer_list<LogField> fields = {});

// Logging is off until this is called. It takes in gRPC's messages too.
void StartLogging();

// Gives the lines so far a second to be written.
void FlushLog();

}  // namespace pilotage
