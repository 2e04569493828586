// pilotage credentials
#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>

#include "absl/strings/str_join.h"
#include "cli/output.h"
#include "cli/robots/commands.h"
#include "sensors/status_macros.h"
#include "server/certificates.h"
#include "server/credentials_folder.h"

namespace pilotage {
namespace {

struct CredentialsArguments {
  std::string folder;
  CredentialsOptions options;
  bool json = false;
};

absl::Status MakeCredentials(const CredentialsArguments& arguments) {
  PILOTAGE_ASSIGN_OR_RETURN(
      const CredentialsOutcome outcome,
      CompleteCredentials(arguments.folder, arguments.options));
  if (arguments.json) {
    const nlohmann::json json = {
        {"written", outcome.written},
        {"expired", outcome.expired},
        {"expires_unix_s", absl::ToUnixSeconds(outcome.expires)}};
    std::cout << json.dump(2) << "\n";
    return absl::OkStatus();
  }
  const std::string dir = Printable(arguments.folder);
  for (const std::string& name : outcome.expired) {
    std::cout << name << " had expired, and was renewed.\n";
  }
  if (outcome.written.empty()) {
    std::cout << dir << " is complete, and was left as it is. For other hosts "
              << "or a later expiry, add --renew.\n";
  } else {
    std::cout << "Wrote " << absl::StrJoin(outcome.written, ", ") << " in "
              << dir << ".\nA server takes  --tls-cert " << dir
              << "/server.pem --tls-key " << dir << "/server.key --tokens "
              << dir << "/tokens.json\nA robot takes   --ca " << dir
              << "/ca.pem --token-file " << dir << "/robot.token\n";
  }
  std::cout << "The certificates are valid until "
            << ExpiryText(outcome.expires) << ".\n";
  return absl::OkStatus();
}

}  // namespace

void AddCredentialsCommand(Command& root) {
  auto arguments = std::make_shared<CredentialsArguments>();
  root.Subcommand("credentials",
                  "Make the certificates and first tokens of a fleet.",
                  "pilotage credentials secrets/ --host pilotage.example.com")
      .Required("folder", &arguments->folder,
                "What is there is kept, unless it has expired.")
      .Option("--host", &arguments->options.hosts,
              "A name or IP address that clients reach a server by; repeat for "
              "more. Loopback is always included.")
      .Option("--days", &arguments->options.days,
              "How long the certificates last.")
      .Option("--renew", &arguments->options.renew,
              "Issue the certificates anew, from the same authority.")
      .Option("--json", &arguments->json, "Print JSON.")
      .Run([arguments] { return MakeCredentials(*arguments); });
}

}  // namespace pilotage
