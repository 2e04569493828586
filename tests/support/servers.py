"""Starts real servers, on loopback, and ends them again."""

import json
import signal
import socket
import ssl
import subprocess
import tempfile
import time
import urllib.error
import urllib.request


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, timeout=60, interval=0.05):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(interval)
    return value


class Process:
    """A background process whose output goes to files. Leaving `with` ends it."""

    def __init__(self, *command, **options):
        self._out = tempfile.NamedTemporaryFile()
        self._err = tempfile.NamedTemporaryFile()
        self.process = subprocess.Popen([str(word) for word in command], stdout=self._out,
                                        stderr=self._err, **options)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()

    @property
    def stdout(self):
        with open(self._out.name, errors="replace") as file:
            return file.read()

    @property
    def stdout_bytes(self):
        with open(self._out.name, "rb") as file:
            return file.read()

    @property
    def stderr(self):
        with open(self._err.name, errors="replace") as file:
            return file.read()

    def wait(self, expect=0, timeout=300):
        status = self.process.wait(timeout)
        assert status == expect, f"exit status {status}\n{self.stdout}\n{self.stderr}"
        return self

    def stop(self):
        """Sends SIGTERM, and checks that the process ends cleanly."""
        self.process.send_signal(signal.SIGTERM)
        self.wait(timeout=60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def resident_mib(self):
        with open(f"/proc/{self.process.pid}/status") as status:
            return next(int(row.split()[1]) for row in status if row.startswith("VmRSS")) / 1024

    def cpu_s(self):
        with open(f"/proc/{self.process.pid}/stat") as stat:
            fields = stat.read().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / 100


class Server(Process):
    """`pilotage serve ARGUMENTS`, listening at `address` (gRPC) and `url` (HTTP).

    Leaving `with` stops it with SIGTERM, and checks that it ended cleanly.
    """

    def __init__(self, pilotage, *arguments, listen="127.0.0.1:0", http="127.0.0.1:0", **options):
        self._again = (pilotage, arguments, options)
        super().__init__(pilotage.path, "serve", "--listen", listen, "--http", http, *arguments,
                         **options)
        self._killed = False
        try:
            listening = wait_for(self._listening, "the server to listen", interval=0.02)
        except BaseException:
            self.kill()
            raise
        self.address = listening["grpc"]
        self.url = listening["http"]

    def _listening(self):
        assert self.process.poll() is None, self.stderr
        return next(iter(self.events("listening")), None)

    def __exit__(self, failure, *exception):
        try:
            if failure is None and not self._killed:
                self.stop()
        finally:
            self.kill()

    def kill(self):
        self._killed = True
        super().kill()

    def restart(self):
        """After `stop` or `kill`: starts it again at the same addresses."""
        pilotage, arguments, options = self._again
        http = self.url.partition("://")[2] or "off"
        self.__init__(pilotage, *arguments, listen=self.address, http=http, **options)

    def events(self, name):
        """The log's entries of one kind."""
        lines = self.stderr.split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if entry["event"] == name]

    def get(self, path, token=None, ca=None, identity=None, headers=None):
        """Returns the HTTP status and the body. `identity` is (certificate, key)."""
        headers = dict(headers or {})
        if token:
            headers["Authorization"] = f"Bearer {token}"
        tls = ssl.create_default_context(cafile=ca) if ca else None
        if identity:
            tls.load_cert_chain(*identity)
        handlers = [urllib.request.ProxyHandler({})]
        if tls:
            handlers.append(urllib.request.HTTPSHandler(context=tls))
        request = urllib.request.Request(self.url + path, headers=headers)
        try:
            with urllib.request.build_opener(*handlers).open(request, timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metrics(self, **options):
        """Each series by its name and labels, as Prometheus writes them."""
        status, text = self.get("/metrics", **options)
        assert status == 200, text
        rows = [row.rpartition(" ") for row in text.splitlines() if not row.startswith("#")]
        return {name: float(value) for name, _, value in rows}


def fleet(pilotage, address, *arguments):
    """The robots of `fleet list`, by name."""
    listing = pilotage("fleet", "list", "--server", address, "--json", *arguments)
    return {robot["robot"]: robot for robot in json.loads(listing.stdout)["robots"]}
