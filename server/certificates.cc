#include "server/certificates.h"

#include <arpa/inet.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <ctime>
#include <memory>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "sensors/status_macros.h"
#include "transport/names.h"

namespace pilotage {
namespace {

struct OpenSslDeleter {
  void operator()(BIO* object) const { BIO_free(object); }
  void operator()(EVP_PKEY* object) const { EVP_PKEY_free(object); }
  void operator()(X509* object) const { X509_free(object); }
  void operator()(X509_EXTENSION* object) const { X509_EXTENSION_free(object); }
  void operator()(GENERAL_NAMES* object) const { GENERAL_NAMES_free(object); }
};
template <typename T>
using Owned = std::unique_ptr<T, OpenSslDeleter>;

struct Signer {
  Owned<X509> certificate;
  Owned<EVP_PKEY> key;
};

using Extensions = std::vector<std::pair<int, std::string>>;

Owned<BIO> MemoryReader(const std::string& text) {
  return Owned<BIO>(
      BIO_new_mem_buf(text.data(), static_cast<int>(text.size())));
}

std::string WrittenText(BIO* output) {
  char* data = nullptr;
  const size_t size = BIO_get_mem_data(output, &data);
  return {data, size};
}

int NoPassword(char*, int, int, void*) { return -1; }

Owned<X509> ParseCertificate(const std::string& pem) {
  return Owned<X509>(
      PEM_read_bio_X509(MemoryReader(pem).get(), nullptr, NoPassword, nullptr));
}

absl::Time ExpiryOf(const X509& certificate) {
  std::tm time = {};
  ASN1_TIME_to_tm(X509_get0_notAfter(&certificate), &time);
  return absl::FromTM(time, absl::UTCTimeZone());
}

std::vector<std::string> HostsOf(const X509& certificate) {
  const Owned<GENERAL_NAMES> names(static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(&certificate, NID_subject_alt_name, nullptr, nullptr)));
  std::vector<std::string> hosts;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    const GENERAL_NAME& name = *sk_GENERAL_NAME_value(names.get(), i);
    if (name.type == GEN_DNS) {
      hosts.emplace_back(reinterpret_cast<const char*>(name.d.dNSName->data),
                         name.d.dNSName->length);
    } else if (name.type == GEN_IPADD && name.d.ip->length >= 4) {
      char text[INET6_ADDRSTRLEN] = {};
      inet_ntop(name.d.ip->length == 16 ? AF_INET6 : AF_INET, name.d.ip->data,
                text, sizeof(text));
      hosts.emplace_back(text);
    }
  }
  return hosts;
}

absl::StatusOr<Signer> ParseIdentity(const Identity& identity) {
  Signer signer{
      ParseCertificate(identity.certificate),
      Owned<EVP_PKEY>(PEM_read_bio_PrivateKey(MemoryReader(identity.key).get(),
                                              nullptr, NoPassword, nullptr))};
  if (!signer.certificate || !signer.key) {
    return absl::InvalidArgumentError(
        "the certificate or its key is damaged, or the key has a password");
  }
  if (X509_check_private_key(signer.certificate.get(), signer.key.get()) != 1) {
    return absl::InvalidArgumentError("the key is not the certificate's");
  }
  if (const absl::Time end = ExpiryOf(*signer.certificate); end < absl::Now()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the certificate has expired, at ", ExpiryText(end), "; renew it"));
  }
  return signer;
}

absl::StatusOr<std::string> AlternativeName(const std::string& host) {
  in6_addr address{};
  if (inet_pton(AF_INET, host.c_str(), &address) == 1 ||
      inet_pton(AF_INET6, host.c_str(), &address) == 1) {
    return "IP:" + host;
  }
  if (!host.empty() && std::all_of(host.begin(), host.end(), [](char c) {
        return absl::ascii_isalnum(c) || c == '.' || c == '-' || c == '_' ||
               c == '*';
      })) {
    return "DNS:" + host;
  }
  return absl::InvalidArgumentError(
      absl::StrCat("the host is \"", host,
                   "\"; need a name or an IP address, with no port"));
}

// Without a `signer` the certificate signs itself.
absl::StatusOr<Identity> SignNewKey(const std::string& name, int days,
                                    const Extensions& extensions,
                                    const Signer* signer) {
  if (days < 1 || days > 36'500) {
    return absl::InvalidArgumentError(
        absl::StrCat("days is ", days, "; need a value from 1 to 36500"));
  }
  const Owned<EVP_PKEY> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"));
  const Owned<X509> owned(X509_new());
  X509* certificate = owned.get();
  X509* issuer = signer != nullptr ? signer->certificate.get() : certificate;
  // Both ends count as within the period, so it ends a second early.
  time_t now = time(nullptr);
  bool ok =
      key && owned && X509_set_version(certificate, X509_VERSION_3) &&
      ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), RandomId()) &&
      X509_time_adj_ex(X509_getm_notBefore(certificate), -1, 0, &now) &&
      X509_time_adj_ex(X509_getm_notAfter(certificate), days, -1, &now) &&
      X509_set_pubkey(certificate, key.get()) &&
      X509_NAME_add_entry_by_txt(
          X509_get_subject_name(certificate), "CN", MBSTRING_UTF8,
          reinterpret_cast<const unsigned char*>(name.c_str()), -1, -1, 0) &&
      X509_set_issuer_name(certificate, X509_get_subject_name(issuer));
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, certificate, nullptr, nullptr, 0);
  for (const auto& [id, value] : extensions) {
    if (!ok) break;
    const Owned<X509_EXTENSION> extension(
        X509V3_EXT_conf_nid(nullptr, &context, id, value.c_str()));
    ok = extension && X509_add_ext(certificate, extension.get(), -1);
  }
  const Owned<BIO> certificate_pem(BIO_new(BIO_s_mem()));
  const Owned<BIO> key_pem(BIO_new(BIO_s_mem()));
  if (!ok ||
      !X509_sign(certificate, signer != nullptr ? signer->key.get() : key.get(),
                 EVP_sha256()) ||
      !PEM_write_bio_X509(certificate_pem.get(), certificate) ||
      !PEM_write_bio_PrivateKey(key_pem.get(), key.get(), nullptr, nullptr, 0,
                                nullptr, nullptr)) {
    return absl::InternalError(
        absl::StrCat("OpenSSL could not make the certificate of ", name));
  }
  return Identity{WrittenText(certificate_pem.get()),
                  WrittenText(key_pem.get())};
}

}  // namespace

absl::StatusOr<CertificateFacts> ExamineCertificate(const std::string& pem) {
  const Owned<X509> certificate = ParseCertificate(pem);
  if (!certificate) {
    return absl::InvalidArgumentError("the certificate is damaged");
  }
  return CertificateFacts{ExpiryOf(*certificate), HostsOf(*certificate)};
}

std::string ExpiryText(absl::Time expires) {
  return absl::FormatTime("%Y-%m-%d %H:%M UTC", expires, absl::UTCTimeZone());
}

bool IsIssuedBy(const std::string& certificate, const std::string& authority) {
  const Owned<X509> subject = ParseCertificate(certificate);
  const Owned<X509> issuer = ParseCertificate(authority);
  return subject && issuer &&
         X509_verify(subject.get(), X509_get0_pubkey(issuer.get())) == 1;
}

absl::StatusOr<Identity> MakeAuthority(int days) {
  return SignNewKey("Pilotage authority " + SessionName(RandomId()), days,
                    {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
                     {NID_key_usage, "critical,keyCertSign,cRLSign"},
                     {NID_subject_key_identifier, "hash"}},
                    nullptr);
}

absl::StatusOr<Identity> IssueCertificate(const Identity& authority,
                                          const std::string& name,
                                          const std::vector<std::string>& hosts,
                                          int days) {
  PILOTAGE_ASSIGN_OR_RETURN(const Signer signer, ParseIdentity(authority));
  Extensions extensions = {
      {NID_basic_constraints, "critical,CA:FALSE"},
      {NID_key_usage, "critical,digitalSignature"},
      {NID_ext_key_usage,
       hosts.empty() ? "clientAuth" : "serverAuth,clientAuth"},
      {NID_subject_key_identifier, "hash"},
      {NID_authority_key_identifier, "keyid"}};
  std::vector<std::string> names;
  for (const std::string& host : hosts) {
    PILOTAGE_ASSIGN_OR_RETURN(names.emplace_back(), AlternativeName(host));
  }
  if (!names.empty()) {
    extensions.emplace_back(NID_subject_alt_name, absl::StrJoin(names, ","));
  }
  return SignNewKey(name, days, extensions, &signer);
}

absl::Status CheckIdentity(const Identity& identity) {
  return ParseIdentity(identity).status();
}

}  // namespace pilotage
