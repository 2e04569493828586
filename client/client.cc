#include "client/client.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/internal/exchange.h"
#include "client/internal/link.h"
#include "proto/convert.h"
#include "proto/session_convert.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::Status ClientOptions::Validate() const {
  if (!(connect_timeout_s >= 0 && reconnect_timeout_s >= 0 &&
        stall_timeout_s > 0)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "connect_timeout_s, reconnect_timeout_s and stall_timeout_s are ",
        connect_timeout_s, ", ", reconnect_timeout_s, " and ", stall_timeout_s,
        "; need 0 or more for the first two, and above 0 for the last"));
  }
  PILOTAGE_RETURN_IF_ERROR(CheckRobotName(robot));
  return rig.Validate();
}

class Client::Impl {
 public:
  explicit Impl(ClientOptions options) : exchange(std::move(options)) {}

  // Gets the queued requests moving, if there are `any`.
  void Dispatch(bool any) {
    if (!any) return;
    if (link) return link->Wake();
    for (std::vector<RequestPart> parts = exchange.NextRequest();
         !parts.empty(); parts = exchange.NextRequest()) {
      v1::SessionRequest request;
      for (const RequestPart& part : parts) request.MergeFromString(*part);
      if (absl::Status status = Handle(&request); !status.ok()) {
        return exchange.End(status);
      }
    }
  }

  absl::Status Handle(const v1::SessionRequest* request) {
    v1::SessionResponse response;
    PILOTAGE_RETURN_IF_ERROR(handler(request, &response));
    return exchange.Receive(response);
  }

  Exchange exchange;
  // One of these two.
  Handler handler;
  std::optional<Link> link;
};

absl::StatusOr<std::unique_ptr<Client>> Client::Create(ClientOptions options) {
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  PILOTAGE_ASSIGN_OR_RETURN(Connection connection,
                            Connection::Open(options.connection));
  auto impl = std::make_unique<Impl>(std::move(options));
  impl->link.emplace(std::move(connection), &impl->exchange);
  return std::unique_ptr<Client>(new Client(std::move(impl)));
}

absl::StatusOr<std::unique_ptr<Client>> Client::CreateInProcess(
    ClientOptions options, Handler handler) {
  PILOTAGE_RETURN_IF_ERROR(options.Validate());
  auto impl = std::make_unique<Impl>(std::move(options));
  impl->handler = std::move(handler);
  const v1::SessionRequest hello = impl->exchange.Begin();
  PILOTAGE_RETURN_IF_ERROR(impl->Handle(&hello));
  return std::unique_ptr<Client>(new Client(std::move(impl)));
}

Client::Client(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}

// The thread goes first, since its callbacks may still call this client.
Client::~Client() {
  if (impl_->link) impl_->link->Stop();
}

void Client::AddImu(const ImuSample& sample) {
  impl_->Dispatch(impl_->exchange.AddImu(sample));
}

void Client::AddFrame(const Frame& frame, std::vector<std::string> compressed) {
  v1::SessionRequest request;
  ToProto(frame, std::move(compressed), request.mutable_frame());
  RequestPart part = SerializePart(request);
  // With room for the samples that go with it.
  if (impl_->link && std::ssize(*part) > kMaxMessageBytes - (1 << 16)) {
    return impl_->exchange.Warn(
        {"frame_too_large",
         absl::StrCat("dropped a frame of ", part->size(),
                      " bytes, over the limit of ", kMaxMessageBytes,
                      "; compress the images")});
  }
  impl_->Dispatch(impl_->exchange.AddFrame({frame.time_ns, std::move(part)}));
}

void Client::SetHint(const UncertainPose& map_from_imu) {
  v1::SessionRequest command;
  ToProto(map_from_imu, command.mutable_hint());
  impl_->Dispatch(impl_->exchange.AddCommand(command));
}

void Client::Reset() {
  v1::SessionRequest command;
  command.set_reset(true);
  impl_->Dispatch(impl_->exchange.AddCommand(command));
}

void Client::ChangeMap(const std::string& name, uint32_t version) {
  v1::SessionRequest command;
  command.mutable_change_map()->set_name(name);
  command.mutable_change_map()->set_version(version);
  impl_->Dispatch(impl_->exchange.AddCommand(command));
}

std::optional<Prediction> Client::Predict() const {
  return impl_->exchange.Predict();
}

ClientState Client::state() const { return impl_->exchange.state(); }

absl::Status Client::WaitForAnswers(int allowed) {
  impl_->Dispatch(impl_->exchange.Flush());
  return impl_->exchange.WaitForAnswers(allowed);
}

absl::StatusOr<SessionSummary> Client::Finish() {
  impl_->exchange.Close();
  if (!state().ended) impl_->Dispatch(true);
  if (!impl_->link && !state().ended) {
    impl_->exchange.End(impl_->Handle(nullptr));
  }
  return impl_->exchange.WaitForEnd();
}

}  // namespace pilotage
