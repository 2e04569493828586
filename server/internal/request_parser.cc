#include "server/internal/request_parser.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>
#include <grpcpp/impl/codegen/proto_utils.h>

#include "absl/strings/str_cat.h"

namespace pilotage {
namespace {

// Two bytes on the wire can become a hundred in memory, so the fields are
// counted first. The schema has no cycle, which bounds the depth.
bool HasFewFields(google::protobuf::io::CodedInputStream& input,
                  const google::protobuf::Descriptor& type, int& allowance) {
  using Wire = google::protobuf::internal::WireFormatLite;
  while (const uint32_t tag = input.ReadTag()) {
    const Wire::WireType kind = Wire::GetTagWireType(tag);
    if (--allowance < 0 || kind == Wire::WIRETYPE_START_GROUP) return false;
    const google::protobuf::FieldDescriptor* field =
        type.FindFieldByNumber(Wire::GetTagFieldNumber(tag));
    if (field == nullptr || field->message_type() == nullptr ||
        kind != Wire::WIRETYPE_LENGTH_DELIMITED) {
      if (!Wire::SkipField(&input, tag)) return false;
      continue;
    }
    const auto outer = input.ReadLengthAndPushLimit();
    if (!HasFewFields(input, *field->message_type(), allowance)) return false;
    input.PopLimit(outer);
  }
  return true;
}

bool IsSafeToParse(grpc::ByteBuffer& bytes) {
  if (bytes.Length() <= 2 * kMaxRequestFields) return true;
  grpc::ProtoBufferReader reader(&bytes);
  google::protobuf::io::CodedInputStream input(&reader);
  int allowance = kMaxRequestFields;
  return HasFewFields(input, *v1::SessionRequest::descriptor(), allowance);
}

}  // namespace

absl::Status ParseRequest(grpc::ByteBuffer& bytes,
                          v1::SessionRequest& request) {
  if (IsSafeToParse(bytes) &&
      grpc::SerializationTraits<v1::SessionRequest>::Deserialize(&bytes,
                                                                 &request)
          .ok()) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(absl::StrCat(
      "the request is not a pilotage.v1.SessionRequest of at most ",
      kMaxRequestFields, " fields"));
}

}  // namespace pilotage
