// A small certificate authority, for a fleet that has none.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace pilotage {

// Both in PEM format.
struct Identity {
  std::string certificate;
  std::string key;
};

absl::StatusOr<Identity> MakeAuthority(int days);

// With `hosts` (names or IP addresses) it serves a server, and that server as a
// client of another. Without, it serves only a client.
absl::StatusOr<Identity> IssueCertificate(const Identity& authority,
                                          const std::string& name,
                                          const std::vector<std::string>& hosts,
                                          int days);

// Whether the key is the certificate's, and the certificate is still valid.
absl::Status CheckIdentity(const Identity& identity);

}  // namespace pilotage
