// TLS on the HTTP port.
#pragma once

#include <openssl/ssl.h>

#include <string>

#include "server/internal/server_identity.h"

namespace pilotage {

// Each connection gets the certificate of the moment. A client's certificate is
// checked if one comes, but not demanded: probes have none.
bool ConfigureHttpTls(SSL_CTX& tls, const ServerIdentity& identity,
                      const std::string& client_ca_file);

}  // namespace pilotage
