#include "server/internal/server_identity.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "proto/convert.h"
#include "sensors/status_macros.h"
#include "server/log.h"
#include "transport/credentials.h"

namespace pilotage {

ServerIdentity::ServerIdentity(std::string certificate_file,
                               std::string key_file)
    : certificate_file_(std::move(certificate_file)),
      key_file_(std::move(key_file)) {}

absl::StatusOr<std::unique_ptr<ServerIdentity>> ServerIdentity::Follow(
    const std::string& certificate_file, const std::string& key_file) {
  std::unique_ptr<ServerIdentity> identity(
      new ServerIdentity(certificate_file, key_file));
  PILOTAGE_RETURN_IF_ERROR(identity->Load());
  identity->follower_.emplace(std::chrono::milliseconds(500),
                              [raw = identity.get()] { raw->Watch(); });
  return identity;
}

std::shared_ptr<const Identity> ServerIdentity::current() const {
  const std::lock_guard lock(mutex_);
  return current_;
}

absl::Time ServerIdentity::expires() const {
  const std::lock_guard lock(mutex_);
  return expires_;
}

absl::Status ServerIdentity::Load() {
  Identity found;
  PILOTAGE_ASSIGN_OR_RETURN(found.certificate,
                            ReadPem(certificate_file_, "CERTIFICATE"));
  PILOTAGE_ASSIGN_OR_RETURN(found.key, ReadPem(key_file_, "PRIVATE KEY"));
  if (current_ != nullptr && found == *current_) return absl::OkStatus();
  PILOTAGE_RETURN_IF_ERROR(
      InContext(absl::StrCat(certificate_file_, " and ", key_file_),
                CheckIdentity(found)));
  PILOTAGE_ASSIGN_OR_RETURN(const CertificateFacts facts,
                            ExamineCertificate(found.certificate));
  constexpr absl::Duration kNotice = absl::Hours(30 * 24);
  next_reminder_ = facts.expires - kNotice;
  const std::lock_guard lock(mutex_);
  current_ = std::make_shared<const Identity>(std::move(found));
  expires_ = facts.expires;
  Log(LogLevel::kInfo, "certificate_loaded",
      {{"expires", ExpiryText(expires_)}});
  return absl::OkStatus();
}

void ServerIdentity::Watch() {
  // A renewal replaces two files, so only a fault seen twice running is one.
  const absl::Status fault = Load();
  if (std::exchange(last_fault_, fault) == fault &&
      std::exchange(logged_fault_, fault) != fault && !fault.ok()) {
    Log(LogLevel::kError, "certificate_unusable",
        {{"message", std::string(fault.message())}});
  }
  const absl::Time now = absl::Now();
  if (now < next_reminder_) return;
  const bool expired = now >= expires_;
  Log(expired ? LogLevel::kError : LogLevel::kWarning,
      expired ? "certificate_expired" : "certificate_expiring",
      {{"expires", ExpiryText(expires_)},
       {"message", "renew it with `pilotage credentials --renew`"}});
  next_reminder_ = now + absl::Hours(24);
  if (!expired) next_reminder_ = std::min(next_reminder_, expires_);
}

}  // namespace pilotage
