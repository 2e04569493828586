#include "server/tokens.h"

#include <fcntl.h>
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <functional>
#include <map>
#include <mutex>
#include <nlohmann/json.hpp>
#include <optional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "mapdata/map_info.h"
#include "sensors/status_macros.h"
#include "server/credentials_folder.h"
#include "server/internal/periodic.h"
#include "server/log.h"
#include "transport/credentials.h"

namespace pilotage {
namespace {

constexpr int kTokenFileFormat = 1;

using GrantsByHash = std::map<std::string, Grant>;

template <size_t kSize>
std::string HexOf(const std::array<unsigned char, kSize>& bytes) {
  return absl::BytesToHexString(
      {reinterpret_cast<const char*>(bytes.data()), bytes.size()});
}

// A token is 256 random bits, so a fast hash without salt is enough.
std::string HashToken(const std::string& token) {
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest;
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(),
         digest.data());
  return HexOf(digest);
}

absl::StatusOr<GrantsByHash> ParseTokenFile(const std::string& text,
                                            const std::filesystem::path& file) {
  GrantsByHash grants;
  try {
    const nlohmann::json root = nlohmann::json::parse(text);
    if (root.at("format").get<int>() != kTokenFileFormat) {
      return absl::InvalidArgumentError(
          absl::StrCat(file.string(), " is of a later format; upgrade"));
    }
    for (const nlohmann::json& entry : root.at("tokens")) {
      Grant& grant = grants[entry.at("sha256").get<std::string>()];
      grant.name = entry.at("name").get<std::string>();
      PILOTAGE_ASSIGN_OR_RETURN(grant.role,
                                ParseRole(entry.at("role").get<std::string>()));
      grant.maps = entry.at("maps").get<std::vector<std::string>>();
    }
  } catch (const nlohmann::json::exception&) {
    // The library's message would quote the file, which may be a secret.
    return absl::InvalidArgumentError(absl::StrCat(
        file.string(), " is not a file that `pilotage token create` wrote"));
  }
  return grants;
}

absl::StatusOr<GrantsByHash> ReadGrants(const std::filesystem::path& file) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::string text, ReadCredentialFile(file));
  return ParseTokenFile(text, file);
}

std::string GrantsText(const GrantsByHash& grants) {
  nlohmann::json root = {{"format", kTokenFileFormat},
                         {"tokens", nlohmann::json::array()}};
  for (const auto& [hash, grant] : grants) {
    root["tokens"].push_back({{"name", grant.name},
                              {"role", RoleName(grant.role)},
                              {"maps", grant.maps},
                              {"sha256", hash}});
  }
  return root.dump(2) + "\n";
}

// The folder is locked, since the file itself is replaced.
absl::Status EditGrants(
    const std::filesystem::path& file,
    const std::function<absl::Status(GrantsByHash&)>& edit) {
  std::error_code error;
  const std::filesystem::path folder =
      std::filesystem::absolute(file, error).parent_path();
  std::filesystem::create_directories(folder, error);
  const int lock = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  const absl::Cleanup unlock = [lock] { close(lock); };
  if (lock < 0 || flock(lock, LOCK_EX) != 0) {
    return absl::FailedPreconditionError(absl::StrCat(
        "cannot lock ", folder.string(), ": ", std::strerror(errno)));
  }
  GrantsByHash grants;
  if (std::filesystem::exists(file, error)) {
    PILOTAGE_ASSIGN_OR_RETURN(grants, ReadGrants(file));
  }
  PILOTAGE_RETURN_IF_ERROR(edit(grants));
  return WriteCredential(file, GrantsText(grants), /*secret=*/false);
}

GrantsByHash::iterator FindGrant(GrantsByHash& grants,
                                 const std::string& name) {
  return std::find_if(grants.begin(), grants.end(), [&](const auto& entry) {
    return entry.second.name == name;
  });
}

class TokenFileAccess final : public AccessControl {
 public:
  TokenFileAccess(std::filesystem::path file, GrantsByHash grants)
      : file_(std::move(file)), grants_(std::move(grants)) {
    follower_.emplace(std::chrono::milliseconds(250), [this] { Reload(); });
  }

  absl::StatusOr<Grant> CheckToken(const std::string& token,
                                   Role needed) const override {
    if (token.empty()) {
      return absl::UnauthenticatedError(
          "this server needs a token; give --token-file or set PILOTAGE_TOKEN");
    }
    const std::string hash = HashToken(token);
    const std::lock_guard lock(mutex_);
    const auto found = grants_.find(hash);
    if (found == grants_.end()) {
      return absl::UnauthenticatedError("the token is unknown or was revoked");
    }
    const Grant& grant = found->second;
    if (!readable_ && grant.role != Role::kWorker) return Unreadable();
    if (grant.role >= needed) return grant;
    return absl::PermissionDeniedError(absl::StrCat(
        "token \"", grant.name, "\" has the ", RoleName(grant.role),
        " role; this needs the ", RoleName(needed), " role"));
  }

  absl::Status Health() const override {
    const std::lock_guard lock(mutex_);
    return readable_ ? absl::OkStatus() : Unreadable();
  }

 private:
  static absl::Status Unreadable() {
    return absl::UnavailableError(
        "the server cannot read its token file, and admits nobody until it "
        "can; its log has the cause");
  }

  // By content, since stamps and inodes can repeat.
  void Reload() {
    absl::StatusOr<std::string> text = ReadCredentialFile(file_);
    if (text == last_text_) return;
    last_text_ = text;
    absl::StatusOr<GrantsByHash> grants =
        text.ok() ? ParseTokenFile(*text, file_) : text.status();
    const std::lock_guard lock(mutex_);
    readable_ = grants.ok();
    if (!grants.ok()) {
      return Log(LogLevel::kError, "tokens_unreadable",
                 {{"message", std::string(grants.status().message())}});
    }
    Log(LogLevel::kInfo, "tokens_loaded",
        {{"count", absl::StrCat(grants->size())}});
    grants_ = *std::move(grants);
  }

  const std::filesystem::path file_;
  absl::StatusOr<std::string> last_text_;
  mutable std::mutex mutex_;
  GrantsByHash grants_;
  bool readable_ = true;
  std::optional<Periodic> follower_;
};

}  // namespace

absl::StatusOr<NewToken> DrawToken(const Grant& grant) {
  if (!ValidateMapName(grant.name).ok()) {
    return absl::InvalidArgumentError(
        "a token's name is up to 200 bytes of printable UTF-8, like a map's");
  }
  for (const std::string& map : grant.maps) {
    PILOTAGE_RETURN_IF_ERROR(ValidateMapName(map));
  }
  std::array<unsigned char, 32> secret;
  if (RAND_bytes(secret.data(), secret.size()) != 1) {
    return absl::InternalError("the system gave no random numbers");
  }
  return NewToken{grant, "pilotage_" + HexOf(secret)};
}

std::string TokenFileText(const std::vector<NewToken>& tokens) {
  GrantsByHash grants;
  for (const NewToken& token : tokens) {
    grants[HashToken(token.secret)] = token.grant;
  }
  return GrantsText(grants);
}

absl::StatusOr<std::string> CreateToken(const std::filesystem::path& file,
                                        const Grant& grant) {
  PILOTAGE_ASSIGN_OR_RETURN(const NewToken token, DrawToken(grant));
  PILOTAGE_RETURN_IF_ERROR(EditGrants(file, [&](GrantsByHash& grants) {
    if (FindGrant(grants, grant.name) != grants.end()) {
      return absl::AlreadyExistsError(
          absl::StrCat(file.string(), " already has a token \"", grant.name,
                       "\"; revoke it, or choose another name"));
    }
    grants[HashToken(token.secret)] = grant;
    return absl::OkStatus();
  }));
  return token.secret;
}

absl::Status RevokeToken(const std::filesystem::path& file,
                         const std::string& name) {
  PILOTAGE_RETURN_IF_ERROR(ReadGrants(file).status());
  return EditGrants(file, [&](GrantsByHash& grants) {
    const auto found = FindGrant(grants, name);
    if (found == grants.end()) {
      return absl::NotFoundError(absl::StrCat(file.string(), " has no token \"",
                                              name,
                                              "\"; see `pilotage token list`"));
    }
    grants.erase(found);
    return absl::OkStatus();
  });
}

absl::StatusOr<std::vector<Grant>> ListTokens(
    const std::filesystem::path& file) {
  PILOTAGE_ASSIGN_OR_RETURN(const GrantsByHash grants, ReadGrants(file));
  std::vector<Grant> list;
  for (const auto& entry : grants) list.push_back(entry.second);
  std::sort(list.begin(), list.end(),
            [](const Grant& a, const Grant& b) { return a.name < b.name; });
  return list;
}

absl::StatusOr<std::unique_ptr<AccessControl>> FollowTokenFile(
    const std::filesystem::path& file) {
  PILOTAGE_ASSIGN_OR_RETURN(GrantsByHash grants, ReadGrants(file));
  return std::make_unique<TokenFileAccess>(file, std::move(grants));
}

}  // namespace pilotage
