// Reads addresses, certificates and tokens, for clients and servers alike.
#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace pilotage {

struct HostAndPort {
  std::string host;  // An IPv6 address loses its brackets.
  int port = 0;
};

absl::StatusOr<HostAndPort> SplitAddress(const std::string& address);
std::string JoinAddress(const HostAndPort& parts);

// The whole of a file of at most 16 MiB.
absl::StatusOr<std::string> ReadCredentialFile(const std::string& path);

// A PEM file that must hold a block of this `kind`, such as "CERTIFICATE".
absl::StatusOr<std::string> ReadPem(const std::string& path,
                                    const std::string& kind);

// A file that holds one token, without the white space around it.
absl::StatusOr<std::string> ReadTokenFile(const std::string& path);

}  // namespace pilotage
