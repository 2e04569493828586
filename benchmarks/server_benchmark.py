"""Measures real server and robot processes on hall-flight, and prints a Markdown table."""

import argparse
import contextlib
import json
import os
import pathlib
import resource
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from typing import Any

REPEATS = 5


class Bench:
    def __init__(self, build: pathlib.Path, recordings: pathlib.Path, store: str, out: str):
        self.build = build
        self.flight = str(recordings / "hall-flight")
        self.store = store
        self.out = out
        self.address = ""
        self.url = ""

    def start(self, *arguments: str) -> "subprocess.Popen[str]":
        return subprocess.Popen([str(self.build / "pilotage"), *arguments], text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)

    @contextlib.contextmanager
    def server(self, *options: str) -> Iterator[None]:
        with self.start("serve", "--store", self.store, "--listen", "127.0.0.1:0",
                        *options) as process:
            try:
                assert process.stdout
                words = process.stdout.readline().split()
                self.address, self.url = words[2].rstrip(";"), words[-1]
                yield
            finally:
                process.terminate()

    def metrics(self) -> dict[str, float]:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(self.url + "/metrics") as reply:
            rows = reply.read().decode().splitlines()
        return {row.split()[0]: float(row.split()[1]) for row in rows if not row.startswith("#")}

    def localize(self, *options: str, name: str = "run") -> "subprocess.Popen[str]":
        return self.start("localize", self.flight, "--map", "hall", "--json",
                          "--out", f"{self.out}/{name}", *options)


def result(process: "subprocess.Popen[str]") -> Any:
    text = process.communicate()[0]
    if process.returncode != 0:
        raise SystemExit(f"failed: {process.args!r}")
    return json.loads(text)


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def row(measure: str, value: str, goal: str = "") -> None:
    print(f"| {measure} | {value} | {goal} |", flush=True)


def transport(bench: Bench) -> None:
    """Each run opens the map afresh, and all of every process is counted. A shared machine's speed
    drifts from run to run, so each is taken as a multiple of its own pipeline's time."""
    alone, served, besides = [], [], []
    for _ in range(REPEATS):
        began = children_cpu_s()
        stages = result(bench.localize("--store", bench.store))["stage_cpu_s"]
        alone.append((children_cpu_s() - began) / sum(stages.values()))
        with bench.server():
            began = children_cpu_s() + bench.metrics()["process_cpu_seconds_total"]
            stages = result(bench.localize("--server", bench.address))["stage_cpu_s"]
            server_s = bench.metrics()["process_cpu_seconds_total"]
            served.append((children_cpu_s() + server_s - began) / sum(stages.values()))
            besides.append(server_s / sum(stages.values()) - 1)
    row("gRPC and queues: a JPEG replay through a server, both sides, over one in process",
        f"{statistics.median(served) / statistics.median(alone) - 1:+.1%}", "at most 10%")
    row("The server's whole process in that replay, over its pipeline",
        f"{statistics.median(besides):+.1%}")


def live(bench: Bench, robots: int, uplink: str, baseline_s: float) -> None:
    with bench.server():
        result(bench.localize("--server", bench.address, "--uplink", uplink))
        warm_bytes = bench.metrics()["process_resident_memory_bytes"]
        load = bench.start("fleet", "load", bench.flight, "--map", "hall", "--json", "--server",
                           bench.address, "--robots", str(robots), "--uplink", uplink)
        samples = []
        while load.poll() is None:
            sample = bench.metrics()
            if sample["pilotage_sessions"] == robots:
                samples.append(sample)
            time.sleep(0.5)
        report = result(load)
    cpu_s, frames = (samples[-1][name] - samples[0][name]
                     for name in ("process_cpu_seconds_total", "pilotage_frames_total"))
    grown = max(sample["process_resident_memory_bytes"] for sample in samples) - warm_bytes
    row(f"{robots} live robots sending {uplink}",
        f"{report['dropped_frames']} of {report['sent_frames']} frames dropped, "
        f"{report['localized_frames']} localized; median {report['latency_ms']['p50']:.1f} ms, "
        f"99% within {report['latency_ms']['p99']:.1f} ms", "none dropped, 50 ms")
    row("Server CPU a frame for them, all included",
        f"{cpu_s / frames * 1e3:.2f} ms, {cpu_s / frames / baseline_s:.2f}× the baseline",
        "at most 0.5×" if uplink == "features" else "")
    row("Memory for each of those sessions", f"{grown / robots / 2**20:.1f} MiB", "at most 10 MiB")
    row("Uplink of each; CPU of the load generator",
        f"{report['robot_bits_per_s'] / 1e6:.2f} Mbit/s; {report['generator_cores']:.2f} cores")


def frames_per_s(bench: Bench, cores: list[int]) -> float:
    """The robots share the server's cores, so one thread gets no help from a second core."""
    os.sched_setaffinity(0, cores)
    with bench.server("--threads", str(len(cores))):
        began = time.monotonic()
        runs = [bench.localize("--server", bench.address, name=str(i)) for i in range(4)]
        frames: int = sum(result(run)["frames"] for run in runs)
        return frames / (time.monotonic() - began)


def scaling(bench: Bench) -> None:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        row("Two threads against one", "needs two cores")
        return
    one, two = (max(frames_per_s(bench, cores[:count]) for _ in range(2)) for count in (1, 2))
    os.sched_setaffinity(0, cores)
    row("Two threads on two cores against one on one, four JPEG replays",
        f"{two / one:.2f}× ({two:.0f} against {one:.0f} frames a second)", "at least 1.8×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=pathlib.Path)
    parser.add_argument("recordings", type=pathlib.Path)
    parser.add_argument("store", help='holds the map "hall"')
    parser.add_argument("--jpeg-robots", type=int, default=16)
    parser.add_argument("--feature-robots", type=int, default=50)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as out:
        bench = Bench(arguments.build, arguments.recordings, arguments.store, out)
        baseline_s = float(subprocess.check_output(
            [bench.build / "benchmarks" / "baseline_benchmark", bench.flight]))
        print("| Measure | Result | Goal |\n|---|---|---|")
        row("KLT baseline", f"{baseline_s * 1e3:.2f} ms a frame")
        transport(bench)
        live(bench, arguments.jpeg_robots, "jpeg", baseline_s)
        live(bench, arguments.feature_robots, "features", baseline_s)
        scaling(bench)


if __name__ == "__main__":
    main()
