"""Finding a server: through names that fail, silent addresses and busy ports."""

import contextlib
import http.client
import os
import socket
import subprocess
import time

import pytest
from network import split
from python_client import installed_client
from servers import Process, Server, wait_for
from sites import summary


class Names:
    """Runs commands for which the file `hosts` is the only source of names."""

    def __init__(self, folder):
        files = {"hosts": "", "nsswitch.conf": "hosts: files\n", "resolv.conf": "lookup file\n"}
        for name, text in files.items():
            (folder / name).write_text(text)
        self.hosts = folder / "hosts"
        mounts = "".join(f'mount --bind "$0/{name}" /etc/{name} && ' for name in files)
        self.prefix = ["unshare", *["--map-root-user"] * (os.geteuid() != 0), "--mount",
                       "sh", "-c", mounts + 'exec "$@"', folder]
        if subprocess.run([*self.prefix, "true"]).returncode != 0:
            pytest.skip("this machine does not let a test have a hosts file of its own")


def test_a_worker_finds_its_map_server_soon_after_the_name_resolves(pilotage, tmp_path):
    names = Names(tmp_path)
    with Server(pilotage, "--role", "map", "--store", tmp_path / "store") as maps, Process(
            *names.prefix, pilotage.path, "serve", "--role", "session", "--listen", "127.0.0.1:0",
            "--http", "off", "--map-server", f"maps.test:{split(maps.address)[1]}") as worker:
        wait_for(lambda: "map_server_lost" in worker.stderr, "the first failure")
        time.sleep(19)  # Left to itself, gRPC would next ask after about 26 s.
        names.hosts.write_text("127.0.0.1 maps.test\n")
        wait_for(lambda: "map_server_reached" in worker.stderr, "the map server", timeout=4)


def test_a_robot_tries_the_next_address_of_a_host(pilotage, site, tmp_path):
    names = Names(tmp_path)
    names.hosts.write_text("127.0.0.2 site.test\n127.0.0.3 site.test\n")
    with socket.create_server(("127.0.0.2", 0)) as silent:
        port = silent.getsockname()[1]
        with Server(pilotage, "--store", tmp_path / "store", listen=f"127.0.0.3:{port}"), Process(
                *names.prefix, pilotage.path, "localize", site.short, "--out", tmp_path / "out",
                "--server", f"site.test:{port}") as robot:
            robot.wait()
        silent.setblocking(False)
        silent.accept()[0].close()  # It was tried first.
    assert summary(tmp_path / "out")["dropped_frames"] == 0


def test_a_robot_at_a_map_server_is_told_where_to_go(pilotage, site, tmp_path):
    client = installed_client()
    with Server(pilotage, "--role", "map", "--store", tmp_path / "store") as maps:
        assert "address of a worker" in pilotage("localize", site.short, "--server", maps.address,
                                                 "--out", tmp_path / "out", expect=1).stderr
        camera = client.Camera(64, 48, 50, 50, 32, 24, client.Pose([0, 0, 0], [0, 0, 0, 1]))
        rig = client.Rig([camera], client.ImuNoise(1e-4, 1e-5, 1e-3, 1e-3))
        with client.Connection(maps.address) as connection:
            with pytest.raises(client.PilotageError, match="address of a worker"):
                client.Session(connection, rig).finish()


def test_open_pages_do_not_keep_a_probe_waiting(pilotage, tmp_path):
    """Were the probe served in turn, a page's connection would have had to end before it."""
    with Server(pilotage, "--store", tmp_path / "store") as server, contextlib.ExitStack() as stack:
        def connect():
            link = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=30)
            return stack.enter_context(contextlib.closing(link))

        def get(link, path):
            link.request("GET", path)
            with link.getresponse() as reply:
                assert reply.status == 200 and reply.read()

        pages = [connect() for _ in range(20)]
        for page in pages:
            get(page, "/api/robots")
        get(connect(), "/healthz")
        for page in pages:
            get(page, "/api/robots")
