"""Runs the services of deploy/compose.yaml as plain processes.

Each container gets a loopback address of its own, and each volume a folder. A small name server
stands in for Docker's.
"""

import contextlib
import os
import pathlib
import random
import re
import shutil
import socket
import struct
import subprocess
import tempfile
import threading

import pytest
import yaml

from servers import Process, wait_for

DEPLOY = pathlib.Path(__file__).resolve().parents[2] / "deploy"
SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"


def need(*programs):
    for program in programs:
        if not shutil.which(program, path=f"{os.environ['PATH']}:{SYSTEM_PATH}"):
            pytest.skip(f"{program} is not installed")


def compose_services(**variables):
    """The services of all profiles, as docker-compose validates and resolves them."""
    need("docker-compose")
    with tempfile.NamedTemporaryFile() as no_settings:  # In place of a user's deploy/.env.
        done = subprocess.run(
            ["docker-compose", "-f", DEPLOY / "compose.yaml", "--env-file", no_settings.name,
             "--profile", "demo", "--profile", "tools", "config"],
            env={"PATH": os.environ["PATH"], **variables}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


class NameServer:
    """Answers queries for IPv4 addresses from `lookup(name)`."""

    def __init__(self, lookup):
        self._lookup = lookup
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.2)
        self.address = "%s:%d" % self._socket.getsockname()
        self._closed = False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._closed = True
        self._thread.join()
        self._socket.close()

    def _serve(self):
        while not self._closed:
            with contextlib.suppress(TimeoutError):
                query, asker = self._socket.recvfrom(512)
                question = query[12:query.index(0, 12) + 5]
                is_for_ipv4 = question.endswith(b"\0\1\0\1")
                found = self._lookup(question[1:-5].decode()) if is_for_ipv4 else []
                header = query[:2] + struct.pack(">5H", 0x8180, 1, len(found), 0, 0)
                records = [struct.pack(">3HIH", 0xC00C, 1, 1, 1, 4) + socket.inet_aton(host)
                           for host in found]
                self._socket.sendto(header + question + b"".join(records), asker)


class Stack(contextlib.ExitStack):
    """`containers` holds each service's running processes, by address."""

    def __init__(self, pilotage, folder, **variables):
        super().__init__()
        self.services = compose_services(**variables)
        self.containers = {name: {} for name in self.services}
        self._folder = folder
        self._path = f"{pilotage.path.parent}:{DEPLOY / 'container'}:{SYSTEM_PATH}"
        network = f"127.{random.randrange(1, 255)}.{random.randrange(1, 255)}"
        self._free_hosts = (f"{network}.{number}" for number in range(1, 255))
        self._names = NameServer(self.hosts)
        self.callback(self._names.close)
        # Docker may hand containers a web proxy. This one refuses every connection.
        refuser = self.enter_context(socket.socket())
        refuser.bind(("127.0.0.1", 0))
        self._proxy = "http://%s:%d" % refuser.getsockname()

    def hosts(self, name):
        return [host for host, container in list(self.containers.get(name, {}).items())
                if container.process.poll() is None]

    def volume(self, name):
        (self._folder / name).mkdir(exist_ok=True)
        return self._folder / name

    def up(self, name):
        """Starts a service after those that it depends on, and waits until it is healthy."""
        service = self.services[name]
        if self.containers[name]:
            return
        for other, dependency in service.get("depends_on", {}).items():
            self.up(other)
            if dependency["condition"] == "service_completed_successfully":
                next(iter(self.containers[other].values())).wait()
            else:
                assert "healthcheck" in self.services[other]
        for _ in range(int(service.get("deploy", {}).get("replicas", 1))):
            self.start(name)

    def start(self, name, *command, stdin=None, host=None):
        """One more container of a service."""
        service, host = self.services[name], host or next(self._free_hosts)
        ours = service["image"].startswith("pilotage")
        words = [*service.get("entrypoint", ["pilotage"] if ours else []),
                 *(command or service.get("command", []))]
        if name == "prometheus":
            words.insert(0, "prometheus")  # Its image's entry point.
        options = {"cwd": self._local(name, host, service.get("working_dir", "/")),
                   "env": {key: self._local(name, host, str(value))
                           for key, value in service.get("environment", {}).items()}}
        options["env"].update(PATH=self._path, http_proxy=self._proxy, https_proxy=self._proxy)
        container = Process(*(self._local(name, host, word) for word in words), stdin=stdin,
                            **options)
        self.callback(self._stop, container)
        self.containers[name][host] = container
        if "healthcheck" in service:
            check = [self._local(name, host, word) for word in service["healthcheck"]["test"][1:]]

            def healthy():
                assert container.process.poll() is None, container.stderr
                return subprocess.run(check, capture_output=True, **options).returncode == 0

            wait_for(healthy, f"{name} to be healthy", interval=0.3)
        return container

    @staticmethod
    def _stop(container):
        container.process.terminate()  # HAProxy's master must end its own worker.
        with contextlib.suppress(subprocess.TimeoutExpired):
            container.process.wait(20)
        container.kill()

    def _local(self, name, host, text):
        """Turns a container's paths and addresses into this machine's."""
        mounts = dict(reversed(mount.split(":")[:2])
                      for mount in self.services[name].get("volumes", []))

        def path(found):
            for target, source in mounts.items():
                if f"{found[0]}/".startswith(f"{target}/"):
                    local = (self._local_file(name, host, source) if source.startswith("/")
                             else self.volume(source))
                    return f"{local}{found[0][len(target):]}"
            raise AssertionError(f"{name} uses {found[0]}, which it does not mount")

        text = re.sub(r"0\.0\.0\.0|127\.0\.0\.1", host, text)
        text = re.sub(rf"\b({'|'.join(self.services)})(?=:\d)",
                      lambda found: self.hosts(found[1])[0], text)
        return re.sub(r"(?<![\w/])/(etc|var|usr|prometheus)[\w/.-]*", path, text)

    def _local_file(self, name, host, source):
        """A configuration file, changed only in its paths and in how names are looked up."""
        text = self._local(name, host, pathlib.Path(source).read_text())
        if name == "haproxy":
            assert text.count("parse-resolv-conf") == 1
            text = text.replace("parse-resolv-conf", f"nameserver test {self._names.address}")
        else:
            config = yaml.safe_load(text)
            for job in config["scrape_configs"]:
                job["static_configs"] = [
                    {"targets": [f"{found}:{search['port']}" for found in self.hosts(service)],
                     "labels": {"__meta_dns_name": service}}
                    for search in job.pop("dns_sd_configs") for service in search["names"]]
            config["global"]["scrape_interval"] = "1s"
            text = yaml.safe_dump(config)
        copy = self._folder / pathlib.Path(source).name
        copy.write_text(text)
        return copy
