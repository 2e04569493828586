"""Credentials over their life: replaced, unreadable, expired, renewed and restored."""

import datetime
import os
import stat
import time

import pytest
import wire
from cryptography import x509
from fleet_secrets import Secrets
from python_client import installed_client
from servers import Server, wait_for
from stores import copy_store, listing

NOBODY = 65534
EXPIRY = "pilotage_certificate_expiry_timestamp_seconds"


@pytest.fixture
def secrets(pilotage, tmp_path):
    return Secrets(pilotage, tmp_path / "secrets")


def hosts(secrets):
    names = secrets.certificate("server").extensions.get_extension_for_class(
        x509.SubjectAlternativeName)
    return {str(name.value) for name in names.value}


def test_a_replaced_file_keeps_its_owner_and_mode(pilotage, secrets):
    def permissions():
        return {file.name: (file.stat().st_uid, file.stat().st_gid, file.stat().st_mode)
                for file in secrets.folder.iterdir()}

    (secrets.folder / "server.key").chmod(0o640)
    if os.geteuid() == 0:
        for file in (secrets.folder, *secrets.folder.iterdir()):
            os.chown(file, NOBODY, NOBODY)
    before = permissions()
    pilotage("token", "revoke", "robot", *secrets.tokens, umask=0o027)
    (secrets.folder / "client.key").unlink()
    pilotage("credentials", secrets.folder, "--renew", umask=0o027)
    assert permissions() == before


def test_an_unreadable_token_file_admits_nobody_and_stops_no_robot(pilotage, secrets, tmp_path):
    with Server(pilotage, "--store", tmp_path / "store", *secrets.serve) as server, wire.Stream(
            server.address, secrets.token("robot"), ca=secrets.ca) as running:
        running.ask(wire.hello())
        ask = ["map", "list", "--server", server.address, *secrets.flags("robot")]
        secrets.tokens[1].rename(tmp_path / "away")
        wait_for(lambda: server.events("unready"), "the server to notice")
        assert "cannot read its token file" in pilotage(*ask, expect=1).stderr
        assert server.get("/readyz", ca=secrets.ca)[0] == 503
        metrics = server.metrics(token=secrets.token("worker"), ca=secrets.ca)
        assert metrics["pilotage_tokens_readable"] == 0
        assert len(running.ask(wire.resting(0)).estimates) == 1
        (tmp_path / "away").rename(secrets.tokens[1])
        wait_for(lambda: server.events("ready"), "the server to recover")
        pilotage(*ask)


def test_the_default_certificate_is_within_apples_limit(secrets):
    certificate = secrets.certificate("server")
    period = certificate.not_valid_after - certificate.not_valid_before
    assert period + datetime.timedelta(seconds=1) == datetime.timedelta(days=825)


def test_an_expired_certificate_is_renewed_with_its_hosts(pilotage, secrets):
    before = hosts(secrets)
    secrets.expire("server", -60)
    assert "server.pem had expired" in pilotage("credentials", secrets.folder).stdout
    assert secrets.certificate("server").not_valid_after > datetime.datetime.utcnow()
    pilotage("credentials", secrets.folder, "--renew")
    assert hosts(secrets) == before >= {"pilotage.example", "::1"}
    secrets.expire("client", -60)
    (secrets.folder / "ca.key").unlink()
    assert "client.pem expired" in pilotage("credentials", secrets.folder, expect=2).stderr


def test_expiry_is_announced_and_a_renewal_needs_no_restart(pilotage, secrets, tmp_path):
    client = installed_client()
    with Server(pilotage, "--store", tmp_path / "store", *secrets.serve) as server:
        def expiry():
            return server.metrics(token=secrets.token("worker"), ca=secrets.ca)[EXPIRY]

        ask = ["map", "list", "--server", server.address, *secrets.flags("robot")]
        first = expiry()
        secrets.expire("server", 4)
        wait_for(lambda: server.events("certificate_expiring"), "the warning")
        wait_for(lambda: server.events("certificate_expired"), "the error")
        time.sleep(1)  # A certificate holds through its last second.
        assert "has expired" in pilotage(*ask, expect=1).stderr
        with client.Connection(server.address, ca=secrets.ca) as connection:
            with pytest.raises(client.PilotageError, match="has expired"):
                connection.maps()

        pilotage("credentials", secrets.folder)
        wait_for(lambda: len(server.events("certificate_loaded")) == 3, "the renewal")
        assert expiry() > first
        (secrets.folder / "server.pem").write_text("half a fi")
        wait_for(lambda: server.events("certificate_unusable"), "the complaint")
        pilotage(*ask)


def test_a_client_names_the_certificate_at_fault(pilotage, secrets, tmp_path):
    stranger = Secrets(pilotage, tmp_path / "stranger")
    secrets.expire("client", -60)
    with Server(pilotage, "--store", tmp_path / "store", *secrets.serve,
                "--client-ca", secrets.ca) as server:
        ask = ["map", "list", "--server", server.address]
        assert "not trusted" in pilotage(*ask, "--ca", stranger.ca, expect=1).stderr
        assert "client.pem has expired" in pilotage(
            *ask, "--ca", secrets.ca, "--cert", secrets.identity[0], "--key", secrets.identity[1],
            expect=1).stderr


def test_clients_take_their_settings_from_the_environment(pilotage, secrets, tmp_path, monkeypatch):
    client = installed_client()
    with Server(pilotage, "--store", copy_store(tmp_path), *secrets.serve) as server:
        for name, value in dict(SERVER=server.address, SERVER_NAME="pilotage.example",
                                CA=secrets.ca, TOKEN_FILE=secrets.folder / "admin.token").items():
            monkeypatch.setenv(f"PILOTAGE_{name}", str(value))
        assert listing(pilotage) == "site@1 site@2*"
        pilotage("fleet", "list")
        with client.Connection() as connection:
            assert len(connection.maps()) == 2
        (tmp_path / "empty").mkdir()
        assert listing(pilotage, "--store", tmp_path / "empty") == ""
        pilotage("fleet", "list", "--token-file", secrets.folder / "robot.token", expect=1)


def test_a_deployment_is_restored_whole_or_not_at_all(pilotage, secrets, tmp_path):
    def restore(file, folder, **options):
        return pilotage("restore", file, "--credentials", folder, "--store", tmp_path / "maps",
                        **options).stderr

    def contents(folder):
        return {file.name: (file.read_bytes(), file.stat().st_mode) for file in folder.iterdir()}

    backup, bad, new = tmp_path / "site.backup", tmp_path / "bad", tmp_path / "new"
    pilotage("backup", backup, "--credentials", secrets.folder, "--store", copy_store(tmp_path))
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    whole = backup.read_bytes()
    for content, words in [(b"", "truncated"), (whole[:200], "truncated"),
                           (whole[:-1], "truncated"),
                           (whole.replace(b"ca.key", b"cb.key"), "damaged"),
                           (whole.replace(b"format 1", b"format 2"), "later format"),
                           (whole.split(b"\n", 2)[2], "map restore")]:
        bad.write_bytes(content)
        assert words in restore(bad, new, expect=2)
    assert "another authority" in restore(backup, Secrets(pilotage, tmp_path / "other").folder,
                                          expect=2)
    assert not new.exists() and listing(pilotage, "--store", tmp_path / "maps") == ""

    restore(backup, new)
    assert contents(new) == contents(secrets.folder)
    assert listing(pilotage, "--store", tmp_path / "maps") == "site@1 site@2*"
    pilotage("token", "revoke", "robot", "--tokens", new / "tokens.json")
    restore(backup, new)
    assert '"robot"' not in (new / "tokens.json").read_text()
