"""A kill or a full disk leaves every published version whole, and no half-made one."""

import contextlib
import errno
import json
import pathlib
import random
import resource
import signal
import subprocess
import time

import pytest

import wire
from servers import Process, Server, wait_for
from stores import PACK, copy_store, listing, versions

KILLS = 100


class Killings:
    """Runs commands on one store, and kills each at a random moment of its work there."""

    def __init__(self, pilotage, folder):
        self.pilotage = pilotage
        self.random = random.Random(1)
        self.store = copy_store(folder)
        drive = folder / "drive"
        pilotage("simulate", "--out", drive, "--size", "376x240", "--rate", 2, "--rest", 0,
                 "--duration", 2, "--pose-sigma", "0.01,0.2")
        self.build = ["build", "site", drive, "--poses", drive / "poses.tum",
                      "--pose-sigma", "0.01,0.2"]
        self.durations = {}
        self.versions = versions(pilotage, "--store", self.store)
        self.checksums = {entry["checksum"] for entry in self.versions.values()}
        self.last = 2
        self.outcomes = {"done": 0, "undone": 0}

    def touched(self):
        """Changes whenever a command opens the store to write, or begins a file there."""
        with contextlib.suppress(FileNotFoundError):
            return (self.store / "incoming").stat().st_ctime_ns

    def run(self, kind, words, server=None):
        """The first run of a kind is left to finish, to learn how long the work takes."""
        before = self.touched()
        where = ["--server", server.address] if server else ["--store", self.store]
        with Process(self.pilotage.path, "map", *words, *where) as command:
            wait_for(lambda: self.touched() != before or command.process.poll() is not None,
                     "the store to be opened", interval=0.0005)
            start = time.monotonic()
            if kind not in self.durations:
                command.wait()
                self.durations[kind] = time.monotonic() - start
                return False
            time.sleep(self.random.uniform(0, 1.1 * self.durations[kind]))
            if server:
                server.kill()
        return True

    def step(self, kind):
        """Returns whether there was a kill."""
        old = self.state()
        spare = [ref for ref, active in old.items() if not active]
        if kind in ("activate", "delete") and spare:
            ref = self.random.choice(spare)
            killed = self.run(kind, [kind, ref])
            new = ({other: other == ref for other in old} if kind == "activate" else
                   {other: active for other, active in old.items() if other != ref})
        else:
            killed = self.publish(kind)
            new = {**dict.fromkeys(old, False), f"site@{self.last + 1}": True}
        self.check(old, new, killed)
        return killed

    def publish(self, kind):
        if kind == "build":
            return self.run(kind, self.build)
        words = ["import", "site", "--pack", PACK]
        if kind != "upload":
            return self.run("import", words)
        with Server(self.pilotage, "--store", self.store) as server:
            return self.run(kind, words, server)

    def state(self):
        return {ref: entry["active"] for ref, entry in self.versions.items()}

    def check(self, old, new, killed):
        self.versions = versions(self.pilotage, "--store", self.store)
        assert self.state() in ((old, new) if killed else (new,))
        self.last = max(self.last, *(entry["version"] for entry in self.versions.values()))
        checksums = {entry["checksum"] for entry in self.versions.values()}
        if killed:
            assert checksums <= self.checksums
            self.outcomes["done" if self.state() == new else "undone"] += 1
        self.checksums |= checksums
        self.pilotage("map", "verify", "--store", self.store)


def test_kills_at_random_moments(pilotage, tmp_path):
    killings = Killings(pilotage, tmp_path)
    kinds = ["import", "activate", "delete", "upload", "delete", "activate", "import", "build"]
    kills = steps = 0
    while kills < KILLS:
        kills += killings.step(kinds[steps % len(kinds)])
        steps += 1
    print(killings.outcomes, killings.durations)
    assert min(killings.outcomes.values()) > 0, "the kills never fell on both sides of a change"

    # What the killed commands left behind goes with the next change.
    pilotage("map", "delete", "site", "--all", "--store", killings.store)
    tables = [path.stat().st_size for path in killings.store.rglob("*.sst")]
    assert max(tables) < PACK.stat().st_size / 2


@pytest.fixture
def small_disk(tmp_path):
    """A file system of 1 MiB, mounted where only its holder and we can see it."""
    script = 'mount -t tmpfs -o size=1m none "$0" && echo mounted && read -r _'
    with subprocess.Popen(["unshare", "--map-root-user", "--mount", "sh", "-c", script, tmp_path],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if holder.stdout.readline() != b"mounted\n":
            pytest.skip("this machine does not let a test mount a small disk of its own")
        yield pathlib.Path(f"/proc/{holder.pid}/root{tmp_path}")


def leave_free(disk, free_bytes):
    with open(disk / "ballast", "wb", buffering=0) as ballast:
        with pytest.raises(OSError) as full:
            for _ in range(1000):
                ballast.write(bytes(4096))
        assert full.value.errno == errno.ENOSPC
        ballast.truncate(max(0, ballast.tell() - free_bytes))


@pytest.mark.parametrize("served", [False, True])
def test_a_full_disk(pilotage, small_disk, served):
    store = copy_store(small_disk)
    with contextlib.ExitStack() as stack:
        where = ["--store", store]
        if served:
            where = ["--server", stack.enter_context(Server(pilotage, *where)).address]
        expected = "site@1 site@2*"
        # A page more each time, so that every write of the import is the one that fails.
        for pages in range(100):
            leave_free(small_disk, 4096 * pages)
            command = [pilotage.path, "map", "import", "new", "--pack", PACK, *where]
            done = subprocess.run(command, capture_output=True, text=True, timeout=60)
            if done.returncode == 0:
                break
            assert done.returncode == 1 and ("full" in done.stderr or "space" in done.stderr), done
            verdicts = json.loads(pilotage("map", "verify", "--json", *where).stdout)
            assert [(entry["name"], entry["ok"]) for entry in verdicts] == [("site", True)] * 2
        assert 3 < pages < 99
        assert listing(pilotage, *where) == "new@1* " + expected
    pilotage("map", "verify", "--store", store)
    assert listing(pilotage, "--store", store) == "new@1* " + expected


def test_a_server_starts_on_a_full_disk_and_writes_once_there_is_room(pilotage, small_disk):
    store = copy_store(small_disk)
    leave_free(small_disk, 0)
    with Server(pilotage, "--store", store) as server:
        where = ["--server", server.address]
        assert "no changes" in server.events("store_full")[0]["message"]
        assert server.metrics()["pilotage_store_free_bytes"] == 0
        pilotage("map", "verify", *where)
        refusal = pilotage("map", "import", "new", "--pack", PACK, *where, expect=1).stderr
        assert "full" in refusal or "space" in refusal
        (small_disk / "ballast").unlink()
        pilotage("map", "import", "new", "--pack", PACK, *where)
        pilotage("map", "verify", *where)
    assert listing(pilotage, "--store", store) == "new@1* site@1 site@2*"


def test_an_empty_store_does_not_replace_a_backup(pilotage, tmp_path):
    backup = tmp_path / "nightly"
    pilotage("map", "backup", backup, "--store", copy_store(tmp_path))
    before = backup.read_bytes()
    (tmp_path / "unmounted").mkdir()
    refusal = pilotage("map", "backup", backup, "--store", tmp_path / "unmounted", expect=2)
    assert "no maps" in refusal.stderr and backup.read_bytes() == before


def test_a_killed_backup_leaves_no_file(pilotage, tmp_path):
    def limit_files():  # The kernel kills it in the middle of its writing.
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    (tmp_path / "backups").mkdir()
    pilotage("map", "backup", tmp_path / "backups/nightly", "--store", copy_store(tmp_path),
             preexec_fn=limit_files, expect=-signal.SIGXFSZ)
    assert list((tmp_path / "backups").iterdir()) == []


def test_lost_output_is_a_failure_and_makes_no_token(pilotage, tmp_path):
    tokens = ["--tokens", tmp_path / "tokens.json"]
    with open("/dev/full", "w") as full:
        for words in (["token", "create", "tug", *tokens], ["token", "list", "--json", *tokens],
                      ["map", "list", "--store", copy_store(tmp_path)], ["--help"]):
            done = subprocess.run([pilotage.path, *words], stdout=full, stderr=subprocess.PIPE)
            assert done.returncode == 1 and b"standard output" in done.stderr, words
    assert json.loads(pilotage("token", "list", "--json", *tokens).stdout) == []


def test_a_version_in_use_survives_a_restart_of_the_map_server(pilotage, tmp_path):
    with Server(pilotage, "--role", "map", "--store", copy_store(tmp_path)) as maps, Server(
            pilotage, "--role", "session", "--map-server", maps.address,
            "--idle-timeout", 100) as worker, wire.Stream(worker.address) as robot:
        hello = wire.hello("tug", "site")
        hello.hello.map.version = 1
        robot.ask(hello)
        maps.kill()
        worker.process.send_signal(signal.SIGSTOP)  # So that it reports after the request.
        maps.restart()
        with Process(pilotage.path, "map", "delete", "site@1", "--server", maps.address) as delete:
            time.sleep(1)
            worker.process.send_signal(signal.SIGCONT)
            assert "tug" in delete.wait(expect=2).stderr
