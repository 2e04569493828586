"""TLS, client certificates and tokens, on every call and page."""

import base64
import json
import stat

import grpc
import pytest
import wire
from fleet_secrets import Secrets
from grpc import StatusCode
from servers import Server, fleet, wait_for
from sites import summary
from wire import Stream, hello

ROLES = ["robot", "worker", "admin"]

# Every other call, those of the future too, must need the admin role.
LEAST_ROLE = {"Localize": "robot", "ListMaps": "robot", "GetMap": "robot", "GetOverview": "robot",
              "Match": "robot", "ReportRobots": "worker"}


@pytest.fixture
def secrets(pilotage, tmp_path):
    return Secrets(pilotage, tmp_path / "secrets")


def outcome(channel, path, token):
    """The status of a call with one empty message, whatever its kind."""
    call = channel.stream_stream(path)(iter([b""]), metadata=wire.bearer(token), timeout=30)
    try:
        list(call)
    except grpc.RpcError:
        pass
    return call.code()


def worker_flags(secrets, map_server, token="worker"):
    return ["--role", "session", "--map-server", map_server.address, "--map-ca", secrets.ca,
            "--map-token-file", secrets.folder / f"{token}.token", *secrets.serve]


def check_every_call(address, secrets):
    services = {f"{file.package}.{service.name}": service
                for file in wire.schema() for service in file.service}
    with wire.open_channel(address, secrets.ca) as channel:
        served = wire.reflected_services(channel, secrets.token("robot"))
        assert served - set(services) <= {"grpc.health.v1.Health",
                                          "grpc.reflection.v1alpha.ServerReflection"}
        assert set(services) <= served
        with pytest.raises(grpc.RpcError):
            wire.reflected_services(channel)
        for name, service in services.items():
            for method in service.method:
                path = f"/{name}/{method.name}"
                for token in (None, "pilotage_" + "0" * 64):
                    assert outcome(channel, path, token) == StatusCode.UNAUTHENTICATED, path
                least = ROLES.index(LEAST_ROLE.get(method.name, "admin"))
                for rank, role in enumerate(ROLES):
                    code = outcome(channel, path, secrets.token(role))
                    assert code != StatusCode.UNAUTHENTICATED, (path, role)
                    assert (code == StatusCode.PERMISSION_DENIED) == (rank < least), (path, role)


def test_every_call_in_the_descriptors_checks_its_token(pilotage, secrets, tmp_path):
    with Server(pilotage, "--store", tmp_path / "store", *secrets.serve) as server:
        check_every_call(server.address, secrets)
        # Even a worker that holds an administrator's token lends it to nobody.
        with Server(pilotage, *worker_flags(secrets, server, "admin")) as worker:
            check_every_call(worker.address, secrets)


def test_only_the_probes_are_open_over_http(pilotage, secrets, tmp_path):
    with Server(pilotage, "--store", tmp_path / "store", *secrets.serve) as server:
        def status(path, role=None, **options):
            return server.get(path, role and secrets.token(role), secrets.ca, **options)[0]

        assert server.url.startswith("https://")
        assert [status(path) for path in ("/healthz", "/readyz", "/metrics", "/", "/x")] == [
            200, 200, 401, 401, 401]
        assert [status("/metrics", role) for role in ROLES] == [403, 200, 200]
        typed = base64.b64encode(b"anyone:" + secrets.token("admin").encode()).decode()
        assert status("/metrics", headers={"Authorization": f"Basic {typed}"}) == 200


def test_a_fleet_with_client_certificates_throughout(pilotage, secrets, site, tmp_path):
    mutual = ["--client-ca", secrets.ca]
    with Server(pilotage, "--role", "map", "--store", site.copy_store(tmp_path), *secrets.serve,
                *mutual) as maps, Server(pilotage, *worker_flags(secrets, maps), *mutual) as worker:
        pilotage("localize", site.short, "--map", "site", "--server", worker.address,
                 "--out", tmp_path / "out", *secrets.flags("robot"),
                 "--cert", secrets.identity[0], "--key", secrets.identity[1])
        assert summary(tmp_path / "out")["localized_frames"] > 20
        stranger = Secrets(pilotage, tmp_path / "stranger")
        for tls in ({}, dict(ca=secrets.ca), dict(ca=secrets.ca, identity=stranger.identity),
                    dict(ca=stranger.ca, identity=secrets.identity)):
            with Stream(worker.address, secrets.token("admin"), **tls) as stream:
                assert stream.send(hello()).ending()[0] == StatusCode.UNAVAILABLE
        admin = secrets.token("admin")
        assert worker.get("/readyz", ca=secrets.ca)[0] == 200
        assert worker.get("/metrics", admin, secrets.ca)[0] == 403
        assert worker.get("/metrics", admin, secrets.ca, secrets.identity)[0] == 200


def test_a_token_keeps_to_its_maps(pilotage, secrets, site, tmp_path):
    limited = secrets.create("yard-robot", "--map", "yard")
    secrets.create("yard-admin", "--map", "yard", "--role", "admin")
    with Server(pilotage, "--store", site.copy_store(tmp_path), *secrets.serve) as server:
        with Stream(server.address, limited, ca=secrets.ca) as stream:
            assert stream.send(hello("r", "site")).ending()[0] == StatusCode.PERMISSION_DENIED
        with Stream(server.address, limited, ca=secrets.ca) as stream:
            stream.ask(hello())
            answer = stream.ask(wire.request(change_map=dict(name="site")))
            assert "may not use" in answer.warnings[0].message and not answer.HasField("info")
        with Stream(server.address, secrets.token("robot"), ca=secrets.ca) as stream:
            stream.ask(hello("inside", "site"))
            assert "inside" in fleet(pilotage, server.address, *secrets.flags("admin"))
            assert fleet(pilotage, server.address, *secrets.flags("yard-admin")) == {}
            pilotage("fleet", "disconnect", "inside", "--server", server.address,
                     *secrets.flags("yard-admin"), expect=2)


def test_tokens_come_and_go_while_the_server_runs(pilotage, secrets, tmp_path):
    with Server(pilotage, "--store", tmp_path / "store", *secrets.serve) as server:
        def after_loads(count):
            wait_for(lambda: len(server.events("tokens_loaded")) == count, "the tokens")

        after_loads(1)
        token = secrets.create("late")
        after_loads(2)
        with Stream(server.address, token, ca=secrets.ca) as revoked, \
                Stream(server.address, secrets.token("robot"), ca=secrets.ca) as other:
            revoked.ask(hello())
            other.ask(hello())
            pilotage("token", "revoke", "late", *secrets.tokens)
            assert revoked.ending()[0] == StatusCode.UNAUTHENTICATED
            secrets.tokens[1].write_text("half a fi")
            wait_for(lambda: server.events("tokens_unreadable"), "the complaint")
            assert len(other.ask(wire.resting(0)).estimates) == 1
        assert server.get("/metrics", token, secrets.ca)[0] == 401
    assert token not in server.stderr


def test_secrets_are_private_and_tokens_are_kept_hashed(pilotage, secrets):
    before = {path.name: path.read_bytes() for path in secrets.folder.iterdir()}
    for name, content in before.items():
        if b"PRIVATE KEY" in content or name.endswith(".token"):
            assert stat.S_IMODE((secrets.folder / name).stat().st_mode) == 0o600, name
    assert all(secrets.token(role)[9:] not in before["tokens.json"].decode() for role in ROLES)
    listed = json.loads(pilotage("token", "list", *secrets.tokens, "--json").stdout)
    assert {(entry["name"], entry["role"]) for entry in listed} == {(role, role) for role in ROLES}
    pilotage("token", "create", "robot", *secrets.tokens, expect=2)
    pilotage("token", "revoke", "nobody", *secrets.tokens, expect=2)

    def changed_by(*options):
        pilotage("credentials", secrets.folder, *options)
        return {name for name in before if (secrets.folder / name).read_bytes() != before[name]}

    assert changed_by() == set()
    assert changed_by("--renew") == {"server.pem", "server.key", "client.pem", "client.key"}


def test_unsafe_or_broken_settings_are_refused_before_listening(pilotage, secrets, tmp_path):
    def refusal(*options):
        return pilotage("serve", "--store", tmp_path / "store", *options, expect=2).stderr

    for partial in ([], secrets.tokens, secrets.serve[:4]):
        assert "--insecure" in refusal("--listen", "0.0.0.0:0", *partial)
        assert "--insecure" in refusal("--listen", "127.0.0.1:0", "--http", "[::]:0", *partial)
    assert "not the certificate's" in refusal(
        "--listen", "127.0.0.1:0", *secrets.serve[:3], secrets.identity[1])
    assert "--map-server" in refusal("--role", "session")
    assert "--max-sessions" in refusal("--max-sessions", 0)
