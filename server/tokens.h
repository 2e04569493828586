// Tokens, kept as hashes in a file that a running server follows.
#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/access.h"

namespace pilotage {

struct NewToken {
  Grant grant;
  std::string secret;
};

// A token that no file knows yet, and the text of a file that knows such.
absl::StatusOr<NewToken> DrawToken(const Grant& grant);
std::string TokenFileText(const std::vector<NewToken>& tokens);

// Returns the new token, which cannot be recovered later. Makes the file where
// there is none. A name that is taken is AlreadyExists.
absl::StatusOr<std::string> CreateToken(const std::filesystem::path& file,
                                        const Grant& grant);

absl::Status RevokeToken(const std::filesystem::path& file,
                         const std::string& name);

absl::StatusOr<std::vector<Grant>> ListTokens(
    const std::filesystem::path& file);

// Changes to the file count within half a second. While it cannot be read, any
// token may have been revoked, so those that were good are Unavailable. Only
// the workers' stand, which keeps running robots in their maps.
absl::StatusOr<std::unique_ptr<AccessControl>> FollowTokenFile(
    const std::filesystem::path& file);

}  // namespace pilotage
