// A small certificate authority, for a fleet that has none.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace pilotage {

// Both in PEM format.
struct Identity {
  std::string certificate;
  std::string key;

  bool operator==(const Identity&) const = default;
};

struct CertificateFacts {
  absl::Time expires;
  std::vector<std::string> hosts;
};

// Of the first certificate in a PEM text, expired or not.
absl::StatusOr<CertificateFacts> ExamineCertificate(const std::string& pem);

// Such as "2029-03-27 19:20 UTC".
std::string ExpiryText(absl::Time expires);

// A certificate is valid from a day before it is made, for robots whose clocks
// are behind, until `days` after.
absl::StatusOr<Identity> MakeAuthority(int days);

// With `hosts` (names or IP addresses) it serves a server, and that server as a
// client of another. Without, it serves only a client.
absl::StatusOr<Identity> IssueCertificate(const Identity& authority,
                                          const std::string& name,
                                          const std::vector<std::string>& hosts,
                                          int days);

bool IsIssuedBy(const std::string& certificate, const std::string& authority);

// Whether the key is the certificate's, and the certificate is still valid.
absl::Status CheckIdentity(const Identity& identity);

}  // namespace pilotage
