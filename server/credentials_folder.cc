#include "server/credentials_folder.h"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "formats/files.h"
#include "proto/convert.h"
#include "sensors/status_macros.h"
#include "server/certificates.h"
#include "server/tokens.h"
#include "transport/credentials.h"

namespace pilotage {
namespace {

class CredentialsFolder {
 public:
  CredentialsFolder(std::filesystem::path folder, CredentialsOptions options)
      : folder_(std::move(folder)), options_(std::move(options)) {
    outcome_.expires = absl::InfiniteFuture();
  }

  absl::StatusOr<CredentialsOutcome> Complete() {
    PILOTAGE_RETURN_IF_ERROR(CompleteAuthority());
    PILOTAGE_RETURN_IF_ERROR(CompleteCertificate("server"));
    PILOTAGE_RETURN_IF_ERROR(CompleteCertificate("client"));
    PILOTAGE_RETURN_IF_ERROR(CompleteTokens());
    for (const char* stem : {"ca", "server", "client"}) {
      PILOTAGE_ASSIGN_OR_RETURN(const CertificateFacts facts, Examine(stem));
      outcome_.expires = std::min(outcome_.expires, facts.expires);
    }
    return outcome_;
  }

 private:
  // A link counts even where its target is out of reach.
  bool Has(const std::string& name) const {
    std::error_code error;
    return exists(std::filesystem::symlink_status(folder_ / name, error));
  }

  absl::StatusOr<std::string> Certificate(const std::string& stem) const {
    return ReadPem(folder_ / (stem + ".pem"), "CERTIFICATE");
  }

  absl::StatusOr<CertificateFacts> Examine(const std::string& stem) const {
    PILOTAGE_ASSIGN_OR_RETURN(const std::string pem, Certificate(stem));
    absl::StatusOr<CertificateFacts> facts = ExamineCertificate(pem);
    if (facts.ok()) return facts;
    return InContext((folder_ / (stem + ".pem")).string(), facts.status());
  }

  absl::Status Write(const std::string& name, const std::string& content,
                     bool secret) {
    outcome_.written.push_back(name);
    return WriteCredential(folder_ / name, content, secret);
  }

  absl::Status WriteIdentity(const std::string& stem, const Identity& made) {
    PILOTAGE_RETURN_IF_ERROR(Write(stem + ".key", made.key, /*secret=*/true));
    return Write(stem + ".pem", made.certificate, /*secret=*/false);
  }

  absl::Status CompleteAuthority();
  absl::Status CompleteCertificate(const std::string& stem);
  absl::Status Issue(const std::string& stem,
                     const std::vector<std::string>& old_hosts);
  absl::Status CompleteTokens();

  const std::filesystem::path folder_;
  CredentialsOptions options_;
  CredentialsOutcome outcome_;
};

absl::Status CredentialsFolder::CompleteAuthority() {
  if (!Has("ca.pem")) {
    constexpr int kAuthorityDays = 7305;  // Twenty years: robots keep it.
    PILOTAGE_ASSIGN_OR_RETURN(const Identity authority,
                              MakeAuthority(kAuthorityDays));
    options_.renew = true;
    return WriteIdentity("ca", authority);
  }
  PILOTAGE_ASSIGN_OR_RETURN(const CertificateFacts facts, Examine("ca"));
  if (facts.expires > absl::Now()) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      (folder_ / "ca.pem").string(), " expired at ", ExpiryText(facts.expires),
      "; remove it to get a new authority, which every client then needs"));
}

absl::Status CredentialsFolder::CompleteCertificate(const std::string& stem) {
  const absl::StatusOr<CertificateFacts> old = Examine(stem);
  if (options_.renew || !Has(stem + ".pem")) {
    return Issue(stem, old.ok() && options_.hosts.empty()
                           ? old->hosts
                           : std::vector<std::string>());
  }
  PILOTAGE_RETURN_IF_ERROR(old.status());
  if (old->expires > absl::Now() && Has(stem + ".key")) return absl::OkStatus();
  if (old->expires <= absl::Now()) outcome_.expired.push_back(stem + ".pem");
  const std::string fault = absl::StrCat(
      (folder_ / (stem + ".pem")).string(),
      Has(stem + ".key") ? " expired at " + ExpiryText(old->expires)
                         : " has lost its key");
  if (!IsIssuedBy(Certificate(stem).value_or(""),
                  Certificate("ca").value_or(""))) {
    return absl::FailedPreconditionError(absl::StrCat(
        fault,
        "; have its own authority renew it, or replace it with --renew"));
  }
  return InContext(fault + ", and cannot be renewed", Issue(stem, old->hosts));
}

absl::Status CredentialsFolder::Issue(
    const std::string& stem, const std::vector<std::string>& old_hosts) {
  Identity authority;
  PILOTAGE_ASSIGN_OR_RETURN(authority.certificate, Certificate("ca"));
  PILOTAGE_ASSIGN_OR_RETURN(authority.key,
                            ReadPem(folder_ / "ca.key", "PRIVATE KEY"));
  std::set<std::string> hosts;
  if (stem == "server") {
    hosts = {"localhost", "127.0.0.1", "::1"};
    hosts.insert(options_.hosts.begin(), options_.hosts.end());
    hosts.insert(old_hosts.begin(), old_hosts.end());
  }
  PILOTAGE_ASSIGN_OR_RETURN(
      const Identity made,
      IssueCertificate(authority, "Pilotage " + stem,
                       {hosts.begin(), hosts.end()}, options_.days));
  return WriteIdentity(stem, made);
}

// Once there is a token file, a token that is missing was revoked. So the file
// appears last, and a run that fails before can be repeated.
absl::Status CredentialsFolder::CompleteTokens() {
  if (Has("tokens.json")) return absl::OkStatus();
  std::vector<NewToken> tokens;
  for (const Role role : {Role::kAdmin, Role::kWorker, Role::kRobot}) {
    const std::string name = RoleName(role);
    PILOTAGE_ASSIGN_OR_RETURN(tokens.emplace_back(), DrawToken({name, role}));
    PILOTAGE_RETURN_IF_ERROR(
        Write(name + ".token", tokens.back().secret + "\n", /*secret=*/true));
  }
  return Write("tokens.json", TokenFileText(tokens), /*secret=*/false);
}

}  // namespace

absl::StatusOr<CredentialsOutcome> CompleteCredentials(
    const std::filesystem::path& folder, const CredentialsOptions& options) {
  std::error_code error;
  if (!std::filesystem::create_directories(folder, error) && error) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot make ", folder.string(), ": ", error.message()));
  }
  return CredentialsFolder(folder, options).Complete();
}

absl::Status WriteCredential(const std::filesystem::path& file,
                             const std::string& content, bool secret) {
  const bool is_new = access(file.c_str(), F_OK) != 0;
  const mode_t usual = umask(0077);
  if (!secret) umask(usual);
  absl::Status status = WriteFile(file, content);
  umask(usual);
  struct stat folder = {};
  if (status.ok() && is_new && geteuid() == 0 &&
      stat((file.parent_path() / ".").c_str(), &folder) == 0 &&
      folder.st_uid != 0 &&
      lchown(file.c_str(), folder.st_uid, folder.st_gid) != 0) {
    return absl::PermissionDeniedError(
        absl::StrCat("cannot give ", file.string(),
                     " to the folder's owner: ", std::strerror(errno)));
  }
  return status;
}

}  // namespace pilotage
