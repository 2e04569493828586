#include "transport/credentials.h"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<HostAndPort> SplitAddress(const std::string& address) {
  const size_t colon = address.rfind(':');
  HostAndPort parts;
  if (colon == std::string::npos || colon == 0 ||
      absl::StrContains(address, '/') ||
      !absl::SimpleAtoi(address.substr(colon + 1), &parts.port) ||
      parts.port < 0 || parts.port > 65535) {
    return absl::InvalidArgumentError(
        absl::StrCat("the address is \"", address,
                     "\"; need HOST:PORT, such as 127.0.0.1:7450"));
  }
  parts.host = address.substr(0, colon);
  if (parts.host.starts_with('[') && parts.host.ends_with(']')) {
    parts.host = parts.host.substr(1, parts.host.size() - 2);
  }
  return parts;
}

std::string JoinAddress(const HostAndPort& parts) {
  return absl::StrContains(parts.host, ':')
             ? absl::StrCat("[", parts.host, "]:", parts.port)
             : absl::StrCat(parts.host, ":", parts.port);
}

absl::StatusOr<std::string> ReadCredentialFile(const std::string& path) {
  std::error_code error;
  const uintmax_t size = std::filesystem::file_size(path, error);
  if (error) {
    return absl::NotFoundError(
        absl::StrCat("cannot read ", path, ": ", error.message()));
  }
  if (size > 16 << 20) {
    return absl::InvalidArgumentError(
        absl::StrCat(path, " is over 16 MiB, too large for a credential"));
  }
  std::string content(size, '\0');
  std::ifstream file(path, std::ios::binary);
  if (!file.read(content.data(), static_cast<std::streamsize>(size))) {
    return absl::NotFoundError(
        absl::StrCat("cannot read ", path, ": ", std::strerror(errno)));
  }
  return std::string(absl::StripPrefix(content, "\xEF\xBB\xBF"));
}

absl::StatusOr<std::string> ReadPem(const std::string& path,
                                    const std::string& kind) {
  PILOTAGE_ASSIGN_OR_RETURN(std::string pem, ReadCredentialFile(path));
  if (!absl::StrContains(pem, absl::StrCat(kind, "-----"))) {
    return absl::InvalidArgumentError(absl::StrCat(
        path, " holds no ", absl::AsciiStrToLower(kind), " in PEM format"));
  }
  return pem;
}

absl::StatusOr<std::string> ReadTokenFile(const std::string& path) {
  PILOTAGE_ASSIGN_OR_RETURN(std::string token, ReadCredentialFile(path));
  absl::StripAsciiWhitespace(&token);
  if (token.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(path, " holds no token"));
  }
  return token;
}

}  // namespace pilotage
