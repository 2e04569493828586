#include "server/deployment_backup.h"

#include <openssl/sha.h>

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>
#include <optional>
#include <set>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "formats/files.h"
#include "sensors/status_macros.h"
#include "server/credentials_folder.h"

namespace pilotage {
namespace {

constexpr std::string_view kDeploymentMagic = "Pilotage deployment, format ";
constexpr size_t kMaxCredentialsBytes = 64 << 20;

struct CredentialFile {
  std::string name;
  std::string content;
  bool secret = true;
};

std::string DeploymentHeader(std::string_view list) {
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest;
  SHA256(reinterpret_cast<const unsigned char*>(list.data()), list.size(),
         digest.data());
  return absl::StrCat(
      std::string(kDeploymentMagic), "1, ",
      absl::BytesToHexString(
          {reinterpret_cast<const char*>(digest.data()), digest.size()}));
}

absl::StatusOr<std::string> ListCredentials(
    const std::filesystem::path& folder) {
  namespace fs = std::filesystem;
  std::error_code error;
  if (!fs::exists(folder / "tokens.json", error)) {
    return absl::NotFoundError(absl::StrCat(
        folder.string(), " has no tokens.json; give --credentials the folder ",
        "that `pilotage credentials` made"));
  }
  const std::set<fs::path> files(fs::directory_iterator(folder, error), {});
  if (error) {
    return absl::PermissionDeniedError(
        absl::StrCat("cannot read ", folder.string(), ": ", error.message()));
  }
  nlohmann::json list = nlohmann::json::array();
  size_t bytes = 0;
  for (const fs::path& file : files) {
    const fs::file_status status = fs::status(file, error);
    if (fs::exists(status) && !fs::is_regular_file(status)) continue;
    PILOTAGE_ASSIGN_OR_RETURN(const std::string content,
                              ReadFile(file, kMaxCredentialsBytes / 4));
    list.push_back({{"name", file.filename().string()},
                    {"base64", absl::Base64Escape(content)},
                    {"secret", (status.permissions() &
                                fs::perms::others_read) == fs::perms::none}});
    bytes += content.size() + 300;  // At most, for the name.
    if (bytes > kMaxCredentialsBytes / 2) {
      return absl::InvalidArgumentError(absl::StrCat(
          folder.string(), " holds over 32 MiB; keep only credentials there"));
    }
  }
  return list.dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
}

absl::StatusOr<std::vector<CredentialFile>> ParseCredentials(
    std::string_view header, std::string_view list) {
  if (!header.substr(kDeploymentMagic.size()).starts_with("1,")) {
    return absl::InvalidArgumentError(
        "the backup is of a later format; upgrade Pilotage");
  }
  const absl::Status damaged = absl::InvalidArgumentError(
      "the backup's credentials are damaged; copy it again");
  if (header != DeploymentHeader(list)) return damaged;
  std::vector<CredentialFile> files;
  try {
    for (const nlohmann::json& entry : nlohmann::json::parse(list)) {
      CredentialFile& file = files.emplace_back();
      file.name = entry.at("name").get<std::string>();
      file.secret = entry.at("secret").get<bool>();
      if (file.name.find('/') != std::string::npos ||
          !absl::Base64Unescape(entry.at("base64").get<std::string>(),
                                &file.content)) {
        return damaged;
      }
    }
  } catch (const nlohmann::json::exception&) {
    return damaged;
  }
  return files;
}

absl::Status CheckSameAuthority(const std::vector<CredentialFile>& files,
                                const std::filesystem::path& folder) {
  const absl::StatusOr<std::string> ours = ReadFile(folder / "ca.pem");
  for (const CredentialFile& file : files) {
    if (file.name != "ca.pem" || !ours.ok() || *ours == file.content) continue;
    return absl::FailedPreconditionError(absl::StrCat(
        folder.string(), " has another authority than the backup; restore ",
        "before the first start, or empty that folder"));
  }
  return absl::OkStatus();
}

// Takes the two lines off the front of a stream that comes in pieces.
class CredentialsReader {
 public:
  // Returns the part of `piece` that follows them.
  absl::StatusOr<std::string_view> Feed(std::string_view piece) {
    while (!files && !piece.empty()) {
      const size_t end = std::min(piece.find('\n'), piece.size());
      (has_header_ ? list_ : header_) += piece.substr(0, end);
      const bool ends_line = end < piece.size();
      piece.remove_prefix(end + (ends_line ? 1 : 0));
      if ((!header_.starts_with(kDeploymentMagic) &&
           (ends_line || !kDeploymentMagic.starts_with(header_))) ||
          header_.size() + list_.size() > kMaxCredentialsBytes) {
        return absl::InvalidArgumentError(
            "this is not a file of `pilotage backup`; for one of `pilotage map "
            "backup`, use `pilotage map restore`");
      }
      if (ends_line && std::exchange(has_header_, true)) {
        PILOTAGE_ASSIGN_OR_RETURN(files, ParseCredentials(header_, list_));
      }
    }
    return piece;
  }

  std::optional<std::vector<CredentialFile>> files;

 private:
  std::string header_, list_;
  bool has_header_ = false;
};

}  // namespace

absl::Status BackUpDeployment(const std::filesystem::path& credentials,
                              MapRepository& maps, const ByteSink& sink) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::string list,
                            ListCredentials(credentials));
  PILOTAGE_RETURN_IF_ERROR(
      sink(absl::StrCat(DeploymentHeader(list), "\n", list, "\n")));
  return maps.Backup(sink);
}

absl::StatusOr<RestoredDeployment> RestoreDeployment(
    const ByteProducer& backup, const std::filesystem::path& credentials,
    MapRepository& maps) {
  CredentialsReader reader;
  const ByteProducer store_backup = [&](const ByteSink& sink) {
    PILOTAGE_RETURN_IF_ERROR(backup([&](std::string_view piece) {
      if (reader.files) return sink(piece);
      PILOTAGE_ASSIGN_OR_RETURN(piece, reader.Feed(piece));
      if (!reader.files) return absl::OkStatus();
      PILOTAGE_RETURN_IF_ERROR(CheckSameAuthority(*reader.files, credentials));
      return sink(piece);
    }));
    return reader.files ? absl::OkStatus()
                        : absl::InvalidArgumentError(
                              "the backup is truncated; copy it again");
  };
  RestoredDeployment restored;
  PILOTAGE_ASSIGN_OR_RETURN(restored.versions, maps.Restore(store_backup));
  std::error_code error;
  std::filesystem::create_directories(credentials, error);
  for (const CredentialFile& file : reader.files.value()) {
    if (std::filesystem::exists(credentials / file.name, error)) continue;
    PILOTAGE_RETURN_IF_ERROR(
        WriteCredential(credentials / file.name, file.content, file.secret));
    restored.files.push_back(file.name);
  }
  return restored;
}

}  // namespace pilotage
