"""Finds why TLS failed, which gRPC does not always say."""

import math
import os
import socket
import ssl
import time

_CURES = {  # By OpenSSL's X509_V_ERR_ code.
    9: "is not valid yet; set this machine's clock right",
    10: "has expired; renew it with `pilotage credentials`, or set this machine's clock right"}
_KEEP_S = 5  # Asking costs the server a handshake.


class TlsDiagnosis:
    def __init__(self, address: str, server_name: str, ca: str | os.PathLike[str] | None) -> None:
        host, _, self._port = address.rpartition(":")
        self._host = host.strip("[]")
        self._name = server_name or self._host
        self._ca = ca
        self._asked_s = -math.inf
        self._fault = ""

    def fault(self, grpc_message: str) -> str:
        """What is wrong with the server's certificate, if a handshake failed over it."""
        if "handshake" not in grpc_message.lower():
            return ""
        if time.monotonic() - self._asked_s > _KEEP_S:
            self._fault = self._ask()
            self._asked_s = time.monotonic()
        return self._fault

    def _ask(self) -> str:
        try:
            with socket.create_connection((self._host, int(self._port)), timeout=1) as link:
                context = ssl.create_default_context(cafile=self._ca)
                context.wrap_socket(link, server_hostname=self._name).close()
        except ssl.SSLCertVerificationError as error:
            return "its certificate " + _CURES.get(error.verify_code,
                                                   f"is not trusted ({error.verify_message})")
        except (OSError, ValueError):
            pass
        return ""
