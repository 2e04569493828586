// pilotage credentials
#include "client/credentials.h"

#include <sys/stat.h>

#include <filesystem>
#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "cli/output.h"
#include "cli/robots/commands.h"
#include "formats/files.h"
#include "sensors/status_macros.h"
#include "server/certificates.h"
#include "server/tokens.h"

namespace pilotage {
namespace {

struct CredentialsArguments {
  std::string folder;
  std::vector<std::string> hosts;
  int days = 825;
  bool renew = false;
  bool json = false;
};

// Makes what is missing, and keeps what is there.
class CredentialsFolder {
 public:
  explicit CredentialsFolder(const CredentialsArguments& arguments)
      : arguments_(arguments), folder_(arguments.folder) {}

  absl::Status MakeCertificates();
  absl::Status MakeTokens();

  const std::vector<std::string>& written() const { return written_; }

 private:
  bool Has(const std::string& name) const {
    std::error_code error;
    return std::filesystem::exists(folder_ / name, error);
  }

  // A secret is never readable by others, not even for a moment.
  absl::Status Write(const std::string& name, const std::string& content,
                     bool secret) {
    const mode_t usual = umask(0077);
    if (!secret) umask(usual);
    absl::Status status = WriteFile(folder_ / name, content);
    umask(usual);
    written_.push_back(name);
    return status;
  }

  absl::Status WriteIdentity(const std::string& stem, const Identity& made) {
    PILOTAGE_RETURN_IF_ERROR(Write(stem + ".key", made.key, /*secret=*/true));
    return Write(stem + ".pem", made.certificate, /*secret=*/false);
  }

  absl::StatusOr<Identity> Authority();

  const CredentialsArguments& arguments_;
  const std::filesystem::path folder_;
  std::vector<std::string> written_;
};

absl::StatusOr<Identity> CredentialsFolder::Authority() {
  Identity authority;
  if (Has("ca.pem")) {
    PILOTAGE_ASSIGN_OR_RETURN(authority.certificate,
                              ReadPem(folder_ / "ca.pem", "CERTIFICATE"));
    PILOTAGE_ASSIGN_OR_RETURN(authority.key,
                              ReadPem(folder_ / "ca.key", "PRIVATE KEY"));
    return authority;
  }
  constexpr int kAuthorityDays = 7305;  // Twenty years: robots keep it.
  PILOTAGE_ASSIGN_OR_RETURN(authority, MakeAuthority(kAuthorityDays));
  PILOTAGE_RETURN_IF_ERROR(WriteIdentity("ca", authority));
  return authority;
}

absl::Status CredentialsFolder::MakeCertificates() {
  const bool all = arguments_.renew || !Has("ca.pem");
  const bool needs_server = all || !Has("server.pem");
  const bool needs_client = all || !Has("client.pem");
  if (!needs_server && !needs_client) return absl::OkStatus();
  PILOTAGE_ASSIGN_OR_RETURN(const Identity authority, Authority());
  if (needs_server) {
    std::vector<std::string> hosts = arguments_.hosts;
    hosts.insert(hosts.end(), {"localhost", "127.0.0.1", "::1"});
    PILOTAGE_ASSIGN_OR_RETURN(
        const Identity server,
        IssueCertificate(authority, "Pilotage server", hosts, arguments_.days));
    PILOTAGE_RETURN_IF_ERROR(WriteIdentity("server", server));
  }
  if (!needs_client) return absl::OkStatus();
  PILOTAGE_ASSIGN_OR_RETURN(
      const Identity client,
      IssueCertificate(authority, "Pilotage client", {}, arguments_.days));
  return WriteIdentity("client", client);
}

// Once there is a token file, a token that is missing was revoked.
absl::Status CredentialsFolder::MakeTokens() {
  if (Has("tokens.json")) return absl::OkStatus();
  for (const Role role : {Role::kAdmin, Role::kWorker, Role::kRobot}) {
    const std::string name = RoleName(role);
    PILOTAGE_ASSIGN_OR_RETURN(
        const std::string token,
        CreateToken(folder_ / "tokens.json", {name, role}));
    PILOTAGE_RETURN_IF_ERROR(
        Write(name + ".token", token + "\n", /*secret=*/true));
  }
  written_.push_back("tokens.json");
  return absl::OkStatus();
}

absl::Status MakeCredentials(const CredentialsArguments& arguments) {
  std::error_code error;
  if (!std::filesystem::create_directories(arguments.folder, error) && error) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot make ", arguments.folder, ": ", error.message()));
  }
  CredentialsFolder folder(arguments);
  PILOTAGE_RETURN_IF_ERROR(folder.MakeCertificates());
  PILOTAGE_RETURN_IF_ERROR(folder.MakeTokens());
  const std::string dir = Printable(arguments.folder);
  if (arguments.json) {
    std::cout << nlohmann::json{{"written", folder.written()}}.dump(2) << "\n";
  } else if (folder.written().empty()) {
    std::cout << dir << " is complete, and was left as it is. For other hosts "
              << "or a later expiry, add --renew.\n";
  } else {
    std::cout << "Wrote " << absl::StrJoin(folder.written(), ", ") << " in "
              << dir << ".\nA server takes  --tls-cert " << dir
              << "/server.pem --tls-key " << dir << "/server.key --tokens "
              << dir << "/tokens.json\nA robot takes   --ca " << dir
              << "/ca.pem --token-file " << dir << "/robot.token\n";
  }
  return absl::OkStatus();
}

}  // namespace

void AddCredentialsCommand(Command& root) {
  auto arguments = std::make_shared<CredentialsArguments>();
  root.Subcommand("credentials",
                  "Make the certificates and first tokens of a fleet.",
                  "pilotage credentials secrets/ --host pilotage.example.com")
      .Required("folder", &arguments->folder, "What is already there is kept.")
      .Option("--host", &arguments->hosts,
              "A name or IP address that clients reach a server by; repeat for "
              "more. Loopback is always included.")
      .Option("--days", &arguments->days, "How long the certificates last.")
      .Option("--renew", &arguments->renew,
              "Issue the certificates anew, from the same authority.")
      .Option("--json", &arguments->json, "Print JSON.")
      .Run([arguments] { return MakeCredentials(*arguments); });
}

}  // namespace pilotage
