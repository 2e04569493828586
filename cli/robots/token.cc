// pilotage token create, list and revoke
#include <csignal>
#include <iostream>
#include <memory>
#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "cli/output.h"
#include "cli/robots/commands.h"
#include "cli/robots/table.h"
#include "sensors/status_macros.h"
#include "server/tokens.h"

namespace pilotage {
namespace {

struct TokenArguments {
  std::string file;
  Grant grant;
  std::string role = "robot";
  bool json = false;
};

nlohmann::ordered_json GrantJson(const Grant& grant) {
  return {{"name", grant.name},
          {"role", RoleName(grant.role)},
          {"maps", grant.maps}};
}

absl::Status CreateAndPrintToken(const TokenArguments& arguments) {
  Grant grant = arguments.grant;
  PILOTAGE_ASSIGN_OR_RETURN(grant.role, ParseRole(arguments.role));
  PILOTAGE_ASSIGN_OR_RETURN(const std::string token,
                            CreateToken(arguments.file, grant));
  nlohmann::ordered_json json = GrantJson(grant);
  json["token"] = token;
  std::signal(SIGPIPE, SIG_IGN);
  std::cout << (arguments.json ? json.dump(2) : token) << "\n";
  absl::Status printed = FlushOutput();
  if (printed.ok()) return printed;
  const bool undone = RevokeToken(arguments.file, grant.name).ok();
  return absl::DataLossError(absl::StrCat(
      printed.message(),
      undone ? "; no token was made" : "; the token is lost, so revoke it"));
}

absl::Status PrintTokens(const TokenArguments& arguments) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::vector<Grant> grants,
                            ListTokens(arguments.file));
  nlohmann::ordered_json json = nlohmann::ordered_json::array();
  std::vector<std::vector<std::string>> rows = {{"NAME", "ROLE", "MAPS"}};
  for (const Grant& grant : grants) {
    json.push_back(GrantJson(grant));
    rows.push_back(
        {grant.name, RoleName(grant.role),
         grant.maps.empty() ? "(all)" : absl::StrJoin(grant.maps, ", ")});
  }
  std::cout << (arguments.json ? json.dump(2) + "\n" : FormatTable(rows));
  return absl::OkStatus();
}

}  // namespace

void AddTokenCommands(Command& root) {
  auto arguments = std::make_shared<TokenArguments>();
  Command token = root.Subcommand(
      "token", "Make and revoke tokens. Running servers follow at once.",
      "pilotage token list --tokens secrets/tokens.json");

  Command create =
      token.Subcommand("create", "Print a new token. Only its hash is kept.",
                       "pilotage token create forklift-7 --map hall --tokens "
                       "secrets/tokens.json > forklift-7.token");
  create.Required("name", &arguments->grant.name, "What to call it.")
      .Option("--role", &arguments->role, "robot, worker or admin.")
      .Option("--map", &arguments->grant.maps,
              "A map that it may use; repeat for more. By default, all.")
      .Option("--json", &arguments->json, "Print JSON.")
      .Run([arguments] { return CreateAndPrintToken(*arguments); });

  Command list =
      token.Subcommand("list", "Show the tokens' names, roles and maps.",
                       "pilotage token list --tokens secrets/tokens.json");
  list.Option("--json", &arguments->json, "Print JSON.").Run([arguments] {
    return PrintTokens(*arguments);
  });

  Command revoke = token.Subcommand(
      "revoke", "Remove a token, and so end the sessions that use it.",
      "pilotage token revoke forklift-7 --tokens secrets/tokens.json");
  revoke.Required("name", &arguments->grant.name, "The token's name.")
      .Run([arguments] {
        return RevokeToken(arguments->file, arguments->grant.name);
      });

  for (Command* command : {&create, &list, &revoke}) {
    command->Required("--tokens", &arguments->file,
                      "The file that `serve --tokens` reads.");
  }
}

}  // namespace pilotage
