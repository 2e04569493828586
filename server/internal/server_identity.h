// The server's certificate, which it takes anew whenever the files change.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "server/certificates.h"
#include "server/internal/periodic.h"

namespace pilotage {

// Files that are not a valid pair are logged, and the last good pair stands.
// Safe to call from many threads.
class ServerIdentity {
 public:
  static absl::StatusOr<std::unique_ptr<ServerIdentity>> Follow(
      const std::string& certificate_file, const std::string& key_file);

  // The pointer changes with the certificate.
  std::shared_ptr<const Identity> current() const;
  absl::Time expires() const;

 private:
  ServerIdentity(std::string certificate_file, std::string key_file);

  absl::Status Load();
  void Watch();

  const std::string certificate_file_;
  const std::string key_file_;
  absl::Status last_fault_, logged_fault_;
  absl::Time next_reminder_;
  mutable std::mutex mutex_;  // For the next two.
  std::shared_ptr<const Identity> current_;
  absl::Time expires_;
  std::optional<Periodic> follower_;
};

}  // namespace pilotage
