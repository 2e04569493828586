// pilotage serve
#include <csignal>
#include <cstdlib>
#include <iostream>
#include <memory>

#include "cli/robots/commands.h"
#include "cli/robots/stop_signal.h"
#include "sensors/status_macros.h"
#include "server/log.h"
#include "server/server.h"
#include "transport/credentials.h"

namespace pilotage {
namespace {

struct ServeArguments {
  ServerOptions options;
  std::string role = "all";
  std::string map_token_file;
};

// A worker shows the map server its own certificate, in case it is asked.
absl::Status CompleteMapServer(const ServeArguments& arguments,
                               ServerOptions& options) {
  ConnectionOptions& map_server = options.map_server;
  map_server.insecure = options.insecure;
  if (!map_server.ca_file.empty()) {
    map_server.cert_file = options.tls_cert_file;
    map_server.key_file = options.tls_key_file;
  }
  if (!arguments.map_token_file.empty()) {
    PILOTAGE_ASSIGN_OR_RETURN(map_server.token,
                              ReadTokenFile(arguments.map_token_file));
  } else if (const char* token = std::getenv("PILOTAGE_TOKEN")) {
    map_server.token = token;
  }
  return absl::OkStatus();
}

absl::Status ServeUntilStopped(const ServeArguments& arguments) {
  ServerOptions options = arguments.options;
  PILOTAGE_ASSIGN_OR_RETURN(options.role, ParseServerRole(arguments.role));
  PILOTAGE_RETURN_IF_ERROR(CompleteMapServer(arguments, options));
  PILOTAGE_ASSIGN_OR_RETURN(std::unique_ptr<Server> server,
                            Server::Start(options));
  std::cout << "Listening on " << server->address();
  if (!server->http_url().empty()) {
    std::cout << "; the fleet page is at " << server->http_url();
  }
  std::cout << std::endl;
  SleepUnlessStopped(std::chrono::steady_clock::time_point::max());
  if (const absl::Status stopped = server->Stop(); !stopped.ok()) {
    Log(LogLevel::kError, "stopped",
        {{"message", std::string(stopped.message())}});
    FlushLog();
    std::_Exit(1);  // Destructors must not run under the stuck thread.
  }
  Log(LogLevel::kInfo, "stopped");
  return absl::OkStatus();
}

void AddServeLimits(Command& command, ServerOptions& options) {
  SessionLimits& limits = options.limits;
  command
      .Option("--threads", &options.threads,
              "Threads for sessions; 0 gives one a core.")
      .Option("--max-sessions", &limits.max_sessions,
              "More robots than this are refused.")
      .Option("--max-rate", &limits.max_requests_per_s,
              "Requests a second that one session may send.")
      .Option("--idle-timeout", &limits.idle_timeout_s,
              "Seconds after which a silent session is ended.")
      .Option("--max-lag", &limits.max_lag_s,
              "Seconds that a live frame may wait before it is dropped.")
      .Option("--stuck-after", &limits.stuck_after_s,
              "Seconds on one request after which the worker is unready.")
      .Option("--drain-delay", &options.drain_delay_s,
              "On SIGTERM, seconds between turning unready and handing over.");
}

void AddServeSecurity(Command& command, ServeArguments& arguments) {
  ServerOptions& options = arguments.options;
  command
      .Option("--tls-cert", &options.tls_cert_file,
              "Serve TLS, on both ports, with this certificate.")
      .Option("--tls-key", &options.tls_key_file, "The certificate's key.")
      .Option("--client-ca", &options.client_ca_file,
              "Demand a client certificate from this authority.")
      .Option("--tokens", &options.tokens_file,
              "Demand a token from this file; see `pilotage token`.")
      .Option("--map-ca", &options.map_server.ca_file,
              "Use TLS to the map server, and trust this authority.")
      .Option("--map-server-name", &options.map_server.server_name,
              "The name in the map server's certificate, if not its host.")
      .Option("--map-token-file", &arguments.map_token_file,
              "A worker's token for the map server (or set PILOTAGE_TOKEN).")
      .Option("--insecure", &options.insecure,
              "Go beyond loopback without TLS and tokens.");
}

}  // namespace

void AddServeCommand(Command& root) {
  auto arguments = std::make_shared<ServeArguments>();
  ServerOptions& options = arguments->options;
  Command command = root.Subcommand("serve", "Serve maps and localize robots.",
                                    "pilotage serve --store maps/");
  command.Option("--store", &options.store, "The folder of maps.")
      .Option("--read-only", &options.read_only, "Never write to the store.")
      .Option("--listen", &options.listen, "The gRPC address, as HOST:PORT.")
      .Option("--http", &options.http,
              "The address of the fleet page, metrics and probes, or \"off\". "
              "By default port 7480 of the same host, or else a free one.")
      .Option("--role", &arguments->role,
              "all, map (owns the store) or session (a worker).")
      .Option("--map-server", &options.map_server.address,
              "A worker's map server, as HOST:PORT.")
      .Option("--name", &options.name,
              "This worker's name in listings; HOSTNAME:PORT by default.");
  AddServeLimits(command, options);
  AddServeSecurity(command, *arguments);
  command.Run([arguments] {
    std::signal(SIGPIPE, SIG_IGN);
    CatchStopSignals();
    StartLogging();
    absl::Status status = ServeUntilStopped(*arguments);
    FlushLog();
    return status;
  });
}

}  // namespace pilotage
