// The folder that holds a fleet's authority, certificates and first tokens.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace pilotage {

struct CredentialsOptions {
  // Besides loopback. Without any, a renewed certificate keeps its hosts.
  std::vector<std::string> hosts;
  // With the day before today, 825: the most that Apple's systems accept.
  int days = 824;
  bool renew = false;  // Even certificates that are still valid.
};

struct CredentialsOutcome {
  std::vector<std::string> written;
  std::vector<std::string> expired;  // Those that were renewed unasked.
  absl::Time expires;                // The earliest of the certificates.
};

// Makes what is missing, renews what has expired, and keeps the rest.
absl::StatusOr<CredentialsOutcome> CompleteCredentials(
    const std::filesystem::path& folder, const CredentialsOptions& options);

// A new secret is never readable by others, not even for a moment. A new file
// that root writes goes to the folder's owner, which is the service. It changes
// the umask meanwhile, so no other thread may be making files.
absl::Status WriteCredential(const std::filesystem::path& file,
                             const std::string& content, bool secret);

}  // namespace pilotage
