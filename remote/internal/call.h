// One request and its response.
#pragma once

#include <grpcpp/channel.h>
#include <grpcpp/client_context.h>

#include "absl/status/statusor.h"
#include "sensors/status_macros.h"
#include "transport/connection.h"

namespace pilotage {

template <typename Stub, typename Request, typename Response>
absl::StatusOr<Response> CallServer(
    const Connection& server,
    grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                 Response*),
    const Request& request, double timeout_s) {
  grpc::ClientContext call;
  server.Prepare(call, timeout_s);
  Response response;
  PILOTAGE_RETURN_IF_ERROR(server.Explain(
      (Stub(server.channel()).*method)(&call, request, &response)));
  return response;
}

}  // namespace pilotage
