"""A fleet of real processes behind real HAProxy, and the commands that manage it."""

import contextlib
import json
import time

import grpc
import numpy as np
import pytest
import soak
import wire
from network import HaProxy, Relay
from servers import Process, Server, fleet, wait_for
from sites import evaluate, odometry_step_errors, pose_rows, summary


class Deployment(contextlib.ExitStack):
    """A map server, workers named w0, w1 and so on, and HAProxy."""

    def start(self, pilotage, store, folder, workers):
        self._pilotage, self._folder = pilotage, folder
        self.maps = self.enter_context(Server(pilotage, "--role", "map", "--store", store))
        self.workers = {
            name: self.enter_context(Server(pilotage, "--role", "session", "--name", name,
                                            "--map-server", self.maps.address))
            for name in (f"w{number}" for number in range(workers))}
        self.address = self.enter_context(
            HaProxy(folder, self.maps, self.workers.values())).address

    def robot(self, name, recording, *options, address=None):
        return self.enter_context(Process(
            self._pilotage.path, "localize", recording, "--map", "site", "--robot", name,
            "--server", address or self.address, "--out", self._folder / name, *options))

    def robots(self):
        """Those that are heard from, by name."""
        with wire.open_channel(self.maps.address) as channel:
            listing = wire.call(channel, "FleetService/ListRobots",
                                wire.message("ListRobotsRequest")(), "ListRobotsResponse")
        return {robot.robot: robot for robot in listing.robots if robot.silent_s < 0.5}

    def wait_until_localized(self, names, timeout, away_from=None):
        def all_back():
            robots = self.robots()
            return all(name in robots and robots[name].status == 2  # LOCALIZED.
                       and robots[name].worker != away_from for name in names)
        wait_for(all_back, "the robots to be localized", timeout)


@pytest.fixture
def deployment():
    with Deployment() as stack:
        yield stack


def check_run(pilotage, out, recording):
    """No odometry step is further off than dead reckoning explains, and NEES is under 2."""
    seconds, metres = odometry_step_errors(out, recording / "truth.tum")
    assert np.all(metres < 0.02 + 0.1 * seconds + 0.02 * seconds**2), (out, metres.max())
    nees = evaluate(pilotage, out / "poses.csv", recording / "truth.tum")["nees"]
    assert nees["position"] < 2 and nees["rotation"] < 2, (out, nees)
    stamps = [int(row["time_ns"]) for row in pose_rows(out)]
    assert stamps == sorted(set(stamps))
    assert summary(out)["last_status"] == "LOCALIZED"


def test_eight_robots_outlast_every_failure(pilotage, site, tmp_path, deployment):
    store = site.copy_store(tmp_path)
    pilotage("map", "export", "site", "--store", store, "--pack", tmp_path / "site.pack")
    pilotage("map", "import", "site", "--store", store, "--pack", tmp_path / "site.pack")
    pilotage("map", "activate", "site@1", "--store", store)
    deployment.start(pilotage, store, tmp_path, workers=3)
    link = deployment.enter_context(Relay(deployment.address))
    names = [f"r{number}" for number in range(8)]
    runs = [deployment.robot(name, site.drive, "--realtime",
                             address=link.address if name == "r0" else None) for name in names]
    deployment.wait_until_localized(names, timeout=10)

    orphans = [name for name, robot in deployment.robots().items() if robot.worker == "w0"]
    assert 2 <= len(orphans) <= 3
    deployment.workers["w0"].kill()
    deployment.wait_until_localized(names, timeout=2, away_from="w0")

    deployment.maps.kill()
    time.sleep(3)
    deployment.maps.restart()
    deployment.wait_until_localized(names, timeout=2)

    pilotage("map", "activate", "site@2", "--server", deployment.address)
    refusal = pilotage("map", "delete", "site@1", "--server", deployment.address, expect=2)
    assert "r0" in refusal.stderr

    link.cut()
    time.sleep(5)
    assert "r0" not in deployment.robots()
    link.mend()
    deployment.wait_until_localized(names, timeout=2)

    for name, run in zip(names, runs):
        run.wait()
        check_run(pilotage, tmp_path / name, site.drive)
        result = summary(tmp_path / name)
        assert result["map"] == "site@1"
        assert result["reconnects"] >= (name in orphans) + (name == "r0")
        assert "map_query_failed" in {warning["code"] for warning in result["warnings"]}
    deployment.robot("newcomer", site.short).wait()
    assert summary(tmp_path / "newcomer")["map"] == "site@2"


def test_a_draining_worker_hands_over_even_without_the_map_server(pilotage, site, tmp_path,
                                                                  deployment):
    deployment.start(pilotage, site.copy_store(tmp_path), tmp_path, workers=2)
    run = deployment.robot("mover", site.drive, "--realtime", "--uplink", "features")
    deployment.wait_until_localized(["mover"], timeout=10)
    first = deployment.robots()["mover"].worker
    deployment.maps.stop()
    deployment.workers.pop(first).stop()
    (second,) = deployment.workers.values()
    assert wait_for(lambda: second.events("session_started"), "it")[0]["resumed"] == "true"
    wait_for(lambda: second.metrics()['pilotage_robots{status="COASTING"}'], "it to coast")
    deployment.maps.restart()
    deployment.wait_until_localized(["mover"], timeout=2, away_from=first)
    run.process.terminate()
    run.wait(expect=1)
    check_run(pilotage, tmp_path / "mover", site.drive)
    result = summary(tmp_path / "mover")
    assert (result["reconnects"], result["dropped_frames"]) == (1, 0)


def test_list_watch_and_disconnect_through_any_server(pilotage, site, tmp_path, deployment):
    deployment.start(pilotage, site.copy_store(tmp_path), tmp_path, workers=2)
    worker, other = (deployment.workers[name].address for name in ("w0", "w1"))
    runs = {"ann": deployment.robot("ann", site.drive, "--realtime")}
    deployment.wait_until_localized(runs, timeout=10)
    if deployment.robots()["ann"].worker == "w0":
        worker, other = other, worker
    runs["bob"] = deployment.robot("bob", site.drive, "--realtime", address=worker)
    deployment.wait_until_localized(runs, timeout=10)
    for address in (deployment.address, worker):
        robots = fleet(pilotage, address)
        assert {robot["worker"] for robot in robots.values()} == {"w0", "w1"}
        assert robots["ann"]["map_version"] == 1 and 0 < robots["ann"]["position_sigma_m"] < 1
        assert robots["ann"]["lag_ms"] > 0
    watched = pilotage("fleet", "watch", "--server", worker, "--count", 2, "--interval", 0.1)
    assert watched.stdout.count("site@1") == 4

    pilotage("fleet", "disconnect", "ann", "--server", worker)
    assert "operator" in runs["ann"].wait(expect=1).stderr
    assert list(fleet(pilotage, deployment.address)) == ["bob"]
    pilotage("fleet", "disconnect", "ann", "--server", worker, expect=2)

    with wire.Stream(other) as twin:
        session = f"{twin.ask(wire.hello('bob')).info.session_id:016x}"
        wait_for(lambda: session in pilotage("fleet", "list", "--server", worker).stdout, "twin")
        assert session in pilotage("fleet", "disconnect", "bob", "--server", worker,
                                   expect=2).stderr
        pilotage("fleet", "disconnect", session, "--server", worker)
        code, _, responses = twin.ending()
        assert code == grpc.StatusCode.ABORTED and "operator" in responses[-1].dismissal
    refusal = pilotage("localize", site.short, "--map", "attic", "--server", deployment.address,
                       "--out", tmp_path / "attic", expect=2)
    assert "attic" in refusal.stderr


@pytest.mark.parametrize("uplink", ["jpeg", "features"])
def test_load_accounts_for_every_frame(pilotage, site, tmp_path, uplink):
    with Server(pilotage, "--store", site.copy_store(tmp_path)) as server:
        report = json.loads(pilotage(
            "fleet", "load", site.short, "--map", "site", "--server", server.address, "--json",
            "--robots", 3, "--uplink", uplink, "--ramp", 0, "--duration", 3).stdout)
        assert len(server.events("session_started")) == 4  # One rehearses.
    assert 87 <= report["sent_frames"] == report["answered_frames"] + report["dropped_frames"] <= 93
    assert report["localized_frames"] > 30 and report["failed_robots"] == 0
    assert 0 < report["latency_ms"]["p50"] <= report["latency_ms"]["p99"]


def test_memory_is_flat_over_many_connects(pilotage, site, tmp_path):
    with Server(pilotage, "--store", site.copy_store(tmp_path)) as server:
        soak.connect_many(server, "site", 50)
        settled = server.resident_mib()
        soak.connect_many(server, "site", 250)
        # A session that was never freed would hold over 100 KiB.
        assert server.resident_mib() < settled + 5
