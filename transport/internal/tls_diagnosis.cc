#include "transport/internal/tls_diagnosis.h"

#include <netdb.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <memory>

#include "absl/strings/str_cat.h"
#include "transport/credentials.h"

namespace pilotage {
namespace {

template <typename T>
using Freed = std::unique_ptr<T, void (*)(T*)>;

// A socket, or -1.
int ConnectBriefly(const HostAndPort& server) {
  const addrinfo hints = {.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (getaddrinfo(server.host.c_str(), absl::StrCat(server.port).c_str(),
                  &hints, &found) != 0) {
    return -1;
  }
  const Freed<addrinfo> addresses(found, freeaddrinfo);
  for (; found != nullptr; found = found->ai_next) {
    const int link = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (link < 0) continue;
    const timeval second = {.tv_sec = 1};
    setsockopt(link, SOL_SOCKET, SO_SNDTIMEO, &second, sizeof(second));
    setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, &second, sizeof(second));
    if (connect(link, found->ai_addr, found->ai_addrlen) == 0) return link;
    close(link);
  }
  return -1;
}

// Through memory, since OpenSSL's own writes could raise SIGPIPE in a robot.
void ShakeHands(SSL& tls, int link) {
  constexpr int kMaxReads = 16;
  BIO* incoming = BIO_new(BIO_s_mem());
  BIO* outgoing = BIO_new(BIO_s_mem());
  SSL_set_bio(&tls, incoming, outgoing);
  std::array<char, 16384> bytes;
  for (int i = 0; i < kMaxReads &&
                  SSL_get_error(&tls, SSL_connect(&tls)) == SSL_ERROR_WANT_READ;
       ++i) {
    const int due = BIO_read(outgoing, bytes.data(), bytes.size());
    if (due > 0 && send(link, bytes.data(), due, MSG_NOSIGNAL) != due) return;
    const ssize_t got = recv(link, bytes.data(), bytes.size(), 0);
    if (got <= 0) return;
    BIO_write(incoming, bytes.data(), static_cast<int>(got));
  }
}

// One of OpenSSL's X509_V_ codes.
int64_t VerifyServer(const ConnectionOptions& options) {
  const absl::StatusOr<HostAndPort> server = SplitAddress(options.address);
  const Freed<SSL_CTX> context(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  if (!server.ok() || context == nullptr ||
      (options.ca_file.empty()
           ? SSL_CTX_set_default_verify_paths(context.get())
           : SSL_CTX_load_verify_locations(
                 context.get(), options.ca_file.c_str(), nullptr)) != 1) {
    return X509_V_OK;
  }
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);
  const Freed<SSL> tls(SSL_new(context.get()), SSL_free);
  const int link = tls == nullptr ? -1 : ConnectBriefly(*server);
  if (link < 0) return X509_V_OK;
  const std::string name =
      options.server_name.empty() ? server->host : options.server_name;
  SSL_set_tlsext_host_name(tls.get(), name.c_str());
  ERR_clear_error();
  ShakeHands(*tls, link);
  close(link);
  return SSL_get_verify_result(tls.get());
}

}  // namespace

std::string DiagnoseOwnCertificate(const ConnectionOptions& options) {
  if (options.cert_file.empty()) return "";
  const Freed<BIO> file(BIO_new_file(options.cert_file.c_str(), "r"),
                        BIO_vfree);
  const Freed<X509> certificate(
      file == nullptr
          ? nullptr
          : PEM_read_bio_X509(file.get(), nullptr, nullptr, nullptr),
      X509_free);
  ERR_clear_error();
  if (certificate == nullptr ||
      X509_cmp_current_time(X509_get0_notAfter(certificate.get())) >= 0) {
    return "";
  }
  return absl::StrCat("this client's certificate ", options.cert_file,
                      " has expired; renew it with `pilotage credentials`");
}

std::string DiagnoseServerCertificate(const ConnectionOptions& options) {
  const int64_t verdict = VerifyServer(options);
  ERR_clear_error();  // gRPC would take them for its own.
  switch (verdict) {
    case X509_V_OK:
      return "";
    case X509_V_ERR_CERT_HAS_EXPIRED:
      return "its certificate has expired; renew it with `pilotage "
             "credentials`, or set this machine's clock right";
    case X509_V_ERR_CERT_NOT_YET_VALID:
      return "its certificate is not valid yet; set this machine's clock right";
    default:
      return absl::StrCat("its certificate is not trusted (",
                          X509_verify_cert_error_string(verdict),
                          "); give the ca.pem of its deployment");
  }
}

}  // namespace pilotage
