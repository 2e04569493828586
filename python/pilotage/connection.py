"""How a server is reached."""

import contextlib
import ipaddress
import os
import pathlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import grpc

import pilotage.v1.map_service_pb2 as map_service_pb2

from ._tls import TlsDiagnosis

MAX_MESSAGE_BYTES = 32 << 20

_CHANNEL_OPTIONS = (
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # gRPC's own backoff grows to two minutes; a robot must be back in seconds.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 400),
    # Despite its name, how long one address has to answer before the host's next is tried.
    ("grpc.min_reconnect_backoff_ms", 3000),
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),  # Later releases of gRPC go by this one instead.
    # Each connection has its own socket, so that a proxy can spread them.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0))

File = str | os.PathLike[str]


class PilotageError(Exception):
    """The server refused, or could not be reached."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code  # A gRPC status, such as "NOT_FOUND".
        self.message = message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


@dataclass(frozen=True)
class MapVersion:
    name: str
    version: int
    active: bool
    keyframes: int
    landmarks: int


def _is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _read(file: File | None) -> bytes | None:
    return None if file is None else pathlib.Path(file).read_bytes()


def _setting(name: str) -> str | None:
    return os.environ.get(f"PILOTAGE_{name}", "").strip() or None


class Connection:
    """A server at HOST:PORT. The network is first used by a call.

    `ca` or `tls` turns TLS on, the latter with gRPC's default roots. `cert` and `key` are for a
    server that asks for a client certificate. `insecure` lets a token travel beyond loopback
    without TLS.

    Without an address it takes PILOTAGE_SERVER, and then what else is not given from
    PILOTAGE_SERVER_NAME, _CA, _TLS, _CERT, _KEY, _TOKEN and _TOKEN_FILE, as the program does.
    """

    def __init__(self, address: str | None = None, *, token: str = "",
                 ca: File | None = None, tls: bool = False, server_name: str = "",
                 cert: File | None = None, key: File | None = None,
                 insecure: bool = False) -> None:
        if address is None and (address := _setting("SERVER")):
            server_name = server_name or _setting("SERVER_NAME") or ""
            ca, cert, key = ca or _setting("CA"), cert or _setting("CERT"), key or _setting("KEY")
            if _setting("TLS") not in (None, "0", "1"):
                raise ValueError(f"PILOTAGE_TLS is {_setting('TLS')!r}; need 1 or 0")
            tls = tls or _setting("TLS") == "1"
            token = token or _setting("TOKEN") or (_read(_setting("TOKEN_FILE")) or b"").decode()
        address = address or "127.0.0.1:7450"
        token = token.lstrip("\ufeff").strip()
        tls = tls or ca is not None or cert is not None
        if not all("!" <= letter <= "~" for letter in token):
            raise ValueError("the token has characters that no token has; copy it again")
        if (cert is None) != (key is None):
            raise ValueError("a client certificate needs both `cert` and `key`")
        if token and not (tls or insecure or _is_loopback(address)):
            raise ValueError(f"the token would travel to {address} unencrypted; "
                             "turn TLS on (ca=FILE), or accept it (insecure=True)")
        self.address = address
        self._metadata = [("authorization", f"Bearer {token}")] if token else []
        options: list[tuple[str, int | str]] = list(_CHANNEL_OPTIONS)
        if server_name:
            options.append(("grpc.ssl_target_name_override", server_name))
        self._options = options
        self._tls_files = (ca, key, cert) if tls else None
        self._credentials: Any = None
        self._diagnosis = TlsDiagnosis(address, server_name, ca)
        self._channel = self._open()

    def _open(self) -> Any:
        """A new channel, with the certificates that the files now hold, if they can be read."""
        if self._tls_files is None:
            return grpc.insecure_channel(self.address, self._options)
        try:
            self._credentials = grpc.ssl_channel_credentials(*map(_read, self._tls_files))
        except OSError:
            if self._credentials is None:
                raise
        return grpc.secure_channel(self.address, self._credentials, self._options)

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def maps(self) -> list[MapVersion]:
        """Every version of the maps that the token covers."""
        listing = self.call("MapService/ListMaps", map_service_pb2.ListMapsRequest(),
                            map_service_pb2.MapList)
        return [MapVersion(info.ref.name, info.ref.version, info.active, info.keyframes,
                           info.landmarks) for info in listing.versions]

    def call(self, method: str, request: Any, response_type: Any, timeout_s: float = 30) -> Any:
        """Any single-message RPC, such as "FleetService/ListRobots", in pilotage.v1's types."""
        rpc = self._channel.unary_unary(f"/pilotage.v1.{method}", type(request).SerializeToString,
                                        response_type.FromString)
        try:
            return rpc(request, timeout=timeout_s, metadata=self._metadata)
        except grpc.RpcError as error:
            if error.code().name == "UNAVAILABLE":
                # The old one would wait up to two minutes to look its host up again.
                self._channel = self._open()
            raise self.explain(error) from None

    @contextlib.contextmanager
    def stream(self, method: str, requests: Iterator[bytes], response_type: Any) -> Iterator[Any]:
        """A two-way RPC, which yields the responses and can be cancelled.

        It gets a new channel: one that has failed takes seconds to notice that its server is back.
        """
        with self._open() as channel:
            rpc = channel.stream_stream(f"/pilotage.v1.{method}", None, response_type.FromString)
            yield rpc(requests, metadata=self._metadata)

    def explain(self, error: grpc.RpcError) -> PilotageError:
        """A failure of the network names the address."""
        code, message = error.code().name, error.details()
        if code == "UNAVAILABLE":
            message = f"{self.address}: {self._diagnosis.fault(message) or message}"
        elif code == "UNIMPLEMENTED" and not message:
            message = (f"{self.address} does not serve this call; a server with --role map runs "
                       "no robots, so give the address of a worker or of its proxy")
        return PilotageError(code, message)
