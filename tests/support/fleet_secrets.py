"""A folder of `pilotage credentials`, and the flags that use it."""

import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization


class Secrets:
    def __init__(self, pilotage, folder):
        pilotage("credentials", folder, "--host", "pilotage.example")
        self._pilotage = pilotage
        self.folder = folder
        self.ca = folder / "ca.pem"
        self.identity = (folder / "client.pem", folder / "client.key")
        self.tokens = ["--tokens", folder / "tokens.json"]
        self.serve = ["--tls-cert", folder / "server.pem", "--tls-key", folder / "server.key",
                      *self.tokens]

    def token(self, name):
        return (self.folder / f"{name}.token").read_text().strip()

    def flags(self, name):
        return ["--ca", self.ca, "--token-file", self.folder / f"{name}.token"]

    def create(self, name, *options):
        made = self._pilotage("token", "create", name, *self.tokens, *options)
        (self.folder / f"{name}.token").write_text(made.stdout)
        return self.token(name)

    def certificate(self, stem):
        return x509.load_pem_x509_certificate((self.folder / f"{stem}.pem").read_bytes())

    def expire(self, stem, in_s):
        """Issues a certificate again, to end so many seconds from now."""
        old = self.certificate(stem)
        end = datetime.datetime.utcnow() + datetime.timedelta(seconds=in_s)
        key = serialization.load_pem_private_key((self.folder / "ca.key").read_bytes(), None)
        new = x509.CertificateBuilder(old.issuer, old.subject, old.public_key(), old.serial_number,
                                      old.not_valid_before, end, list(old.extensions))
        (self.folder / f"{stem}.pem").write_bytes(
            new.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))
