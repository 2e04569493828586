"""Shows that a worker's memory stays flat over many connects and over a long run.

    /usr/bin/python3 tests/support/soak.py --connects 1000 --minutes 30
"""

import argparse
import os
import pathlib
import subprocess
import sys
import tempfile
import time
import types

import wire
from servers import Process, Server, wait_for

ROOT = pathlib.Path(__file__).resolve().parents[2]
MAX_GROWTH_MIB = 5


def connect_many(server, map_name, count):
    """Each robot starts its filter. Then one in three ends well, hangs up, or sends garbage."""
    ended = len(server.events("session_ended"))
    requests = [wire.resting(index).SerializeToString() for index in range(15)]
    for number in range(count):
        with wire.Stream(server.address) as stream:
            stream.ask(wire.hello(f"brief-{number}", map_name))
            for request in requests:
                stream.ask(request)
            if number % 3 == 0:
                stream.finish()
            elif number % 3 == 1:
                stream.send(b"\xff" * 9).ending()
    wait_for(lambda: len(server.events("session_ended")) >= ended + count, "the sessions to end")


def growth(label, servers, steps):
    """Prints the memory after each step. Returns the most that it grew after the first third."""
    samples = []
    for step in steps:
        samples.append([server.resident_mib() for server in servers])
        print(f"{label} {step}: worker {samples[-1][0]:.1f} MiB, "
              f"map server {samples[-1][1]:.1f} MiB", flush=True)
    third = max(1, len(samples) // 3)
    return max(max(series[third:]) - max(series[:third]) for series in zip(*samples))


def connects(worker, total):
    for part in range(1, 11):
        connect_many(worker, "hall", total // 10)
        yield part * (total // 10)


def minutes(total):
    for part in range(1, 16):
        time.sleep(total * 60 / 15)
        yield f"{part * total / 15:g}"


def soak(pilotage, recordings, store, arguments):
    keyframes = recordings / "hall-keyframes"
    subprocess.run([pilotage.path, "map", "build", "hall", keyframes, "--store", store, "--poses",
                    keyframes / "poses.tum", "--pose-sigma", "0.01,1"], check=True)
    with Server(pilotage, "--role", "map", "--store", store) as maps, \
            Server(pilotage, "--role", "session", "--map-server", maps.address) as worker:
        grown = [growth("connects", [worker, maps], connects(worker, arguments.connects))]
        with Process(pilotage.path, "fleet", "load", recordings / "hall-flight", "--map", "hall",
                     "--server", worker.address, "--robots", arguments.robots, "--uplink",
                     arguments.uplink, "--duration", arguments.minutes * 60) as load:
            grown.append(growth("minute", [worker, maps], minutes(arguments.minutes)))
            print(load.wait().stdout, end="")
    print(f"Growth: {grown[0]:.1f} MiB over the connects, {grown[1]:.1f} MiB over the run")
    return max(grown) <= MAX_GROWTH_MIB


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--connects", type=int, default=1000)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--robots", type=int, default=2)
    parser.add_argument("--uplink", default="features")
    arguments = parser.parse_args()
    build = pathlib.Path(os.environ.get("PILOTAGE_BUILD", ROOT / "build"))
    data = pathlib.Path(os.environ.get("PILOTAGE_DATA", ROOT.parent / "shared" / "data"))
    with tempfile.TemporaryDirectory() as store:
        pilotage = types.SimpleNamespace(path=build / "pilotage")
        return 0 if soak(pilotage, data / "recordings", store, arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
