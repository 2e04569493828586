#include "server/internal/http_tls.h"

#include <openssl/err.h>
#include <openssl/pem.h>

#include <memory>

namespace pilotage {
namespace {

std::unique_ptr<BIO, decltype(&BIO_free)> PemReader(const std::string& text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())),
          BIO_free};
}

int UseCurrentIdentity(SSL* connection, void* source) {
  const auto identity = static_cast<const ServerIdentity*>(source)->current();
  const auto certificates = PemReader(identity->certificate);
  STACK_OF(X509)* chain = sk_X509_new_null();
  while (X509* next =
             PEM_read_bio_X509(certificates.get(), nullptr, nullptr, nullptr)) {
    sk_X509_push(chain, next);
  }
  ERR_clear_error();  // The end of the text counts as one.
  X509* own = sk_X509_shift(chain);
  EVP_PKEY* key = PEM_read_bio_PrivateKey(PemReader(identity->key).get(),
                                          nullptr, nullptr, nullptr);
  const int used =
      own != nullptr &&
      SSL_use_cert_and_key(connection, own, key, chain, /*override=*/1) == 1;
  EVP_PKEY_free(key);
  X509_free(own);
  sk_X509_pop_free(chain, X509_free);
  return used;
}

}  // namespace

bool ConfigureHttpTls(SSL_CTX& tls, const ServerIdentity& identity,
                      const std::string& client_ca_file) {
  SSL_CTX_set_min_proto_version(&tls, TLS1_2_VERSION);
  SSL_CTX_set_cert_cb(&tls, UseCurrentIdentity,
                      const_cast<ServerIdentity*>(&identity));
  if (client_ca_file.empty()) return true;
  static constexpr unsigned char kContext[] = "pilotage";
  SSL_CTX_set_session_id_context(&tls, kContext, sizeof(kContext));
  SSL_CTX_set_verify(&tls, SSL_VERIFY_PEER, nullptr);
  return SSL_CTX_load_verify_locations(&tls, client_ca_file.c_str(), nullptr) ==
         1;
}

}  // namespace pilotage
