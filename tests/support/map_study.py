"""Studies of map building on rendered sites. The tests run short versions; for the full ones:

    /usr/bin/python3 tests/support/map_study.py consistency | loop | scaling
"""

import argparse
import json
import pathlib
import resource
import subprocess
import tempfile

import numpy as np
import yaml

import trajectories


def simulate(pilotage, folder, *flags, rate=10):
    pilotage("simulate", "--out", folder, "--size", "376x240", "--rate", rate, *flags)
    return folder


def publish(pilotage, command, name, store, *arguments):
    """Runs `map build`, `map extend` or `map import`, and returns its summary."""
    return json.loads(pilotage("map", command, name, *arguments, "--store", store, "--json").stdout)


def keyframe_poses(pilotage, name, store):
    path = store.with_suffix(".tum")
    pilotage("map", "export", name, "--store", store, "--poses", path)
    return trajectories.read_tum(path)


def evaluate(pilotage, estimate, truth, align="none"):
    return json.loads(pilotage("eval", estimate, truth, "--align", align, "--json").stdout)


def truth_in_map(drive, map_from_site):
    truth = trajectories.moved(map_from_site, trajectories.read_tum(drive / "truth.tum"))
    return trajectories.write_tum(drive.with_suffix(".tum"), truth)


def misstate_mounting(recording, seed):
    """Gives a simulated camera's stated mounting an error of 1 cm and 0.29 degrees an axis."""
    path = recording / "mav0" / "cam0" / "sensor.yaml"
    sensor = yaml.safe_load(path.read_text())
    true = np.reshape(sensor["T_BS"]["data"], (4, 4))
    stated = trajectories.perturbed({0: true}, 0.01, np.degrees(0.005), seed)[0]
    sensor["T_BS"]["data"] = stated.flatten().tolist()
    path.write_text(yaml.safe_dump(sensor))


def keyframes_in_site(pilotage, name, store, drive):
    """The keyframes of a map that `drive` began, and map_from_site."""
    keyframes = keyframe_poses(pilotage, name, store)
    gauge = trajectories.first_keyframe_gauge(keyframes, trajectories.read_tum(drive / "truth.tum"))
    return trajectories.moved(np.linalg.inv(gauge), keyframes), gauge


def errors_of_drives(pilotage, name, store, *drives):
    """The position errors of a map that the first drive began. Their stamps must differ."""
    keyframes, _ = keyframes_in_site(pilotage, name, store, drives[0])
    truths = [trajectories.read_tum(drive / "truth.tum") for drive in drives]
    return np.array([min(np.linalg.norm(pose[:3, 3] - trajectories.pose_at(truth, time)[:3, 3])
                         for truth in truths if time <= max(truth))
                     for time, pose in keyframes.items()])


def whole_chain(pilotage, folder, site, seconds):
    """Maps a site without poses, and localizes another drive in it: with a mounting that is exact
    and says so, exact with the default sigma, and misstated as far as it says. Even sites are
    mapped in stereo. Returns the evaluations."""
    common = ("--site", site, "--duration", seconds)
    drive = simulate(pilotage, folder / "drive", *common, "--seed", 2 * site,
                     *(["--stereo"] if site % 2 == 0 else []))
    query = simulate(pilotage, folder / "query", *common, "--seed", 2 * site + 1)
    store = folder / "store"
    publish(pilotage, "build", "site", store, drive)
    _, gauge = keyframes_in_site(pilotage, "site", store, drive)
    pilotage("map", "export", "site", "--store", store, "--poses", folder / "keyframes.csv")

    def localize(name, mounting_sigma=None):
        flags = ["--map", "site", "--store", store, "--out", folder / name]
        if mounting_sigma:
            (folder / "sigma.yaml").write_text(f"cam0: {{mounting_sigma: {mounting_sigma}}}\n")
            flags += ["--calib", folder / "sigma.yaml"]
        pilotage("localize", query, *flags)
        return evaluate(pilotage, folder / name / "poses.csv", truth_in_map(query, gauge))
    results = {"keyframes": evaluate(pilotage, folder / "keyframes.csv",
                                     truth_in_map(drive, gauge)),
               "exact": localize("exact", [0, 0]), "default": localize("default")}
    misstate_mounting(query, site)
    return {**results, "misstated": localize("misstated", [0.01, 0.29])}


def timed_build(pilotage, drive):
    """The CPU seconds of a build, and its summary."""
    def children_cpu():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime
    before = children_cpu()
    summary = publish(pilotage, "build", "site", drive.with_suffix(".store"), drive)
    return children_cpu() - before, summary


def close_loop(pilotage, folder, loop_m):
    """Maps one lap. `seam_m` is the error of the way from the first keyframe to the last."""
    drive = simulate(pilotage, folder / "lap", "--loop", loop_m, "--speed", 2)
    cpu_s, summary = timed_build(pilotage, drive)
    keyframes, _ = keyframes_in_site(pilotage, "site", drive.with_suffix(".store"), drive)
    errors = trajectories.position_errors(keyframes, trajectories.read_tum(drive / "truth.tum"))
    return {"keyframes": summary["keyframes"], "cpu_s": cpu_s, "seam_m": errors[-1],
            "max_error_m": errors.max(), "quality": summary["quality"]}


def study_consistency(pilotage, folder, sites):
    print("site, then rmse_m nees_position nees_rotation for keyframes, exact, default, misstated")
    rows = []
    for site in range(1, sites + 1):
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            runs = whole_chain(pilotage, pathlib.Path(scratch), site, 20).values()
        rows.append([value for run in runs for value in (
            run["position_rmse_m"], run["nees"]["position"], run["nees"]["rotation"])])
        print(site, *(f"{value:.3f}" for value in rows[-1]), flush=True)
    print("mean", *(f"{value:.3f}" for value in np.mean(rows, axis=0)))


def study_scaling(pilotage, folder):
    print("recording seconds keyframes cpu_s")
    for name, loop_m, seconds in ("new-ground", 400, 25), ("laps", 40, 25):
        for duration in seconds, 10 * seconds:
            drive = simulate(pilotage, folder / f"{name}-{duration}", "--loop", loop_m,
                             "--duration", duration)
            cpu_s, summary = timed_build(pilotage, drive)
            print(name, duration, summary["keyframes"], f"{cpu_s:.1f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["consistency", "loop", "scaling"])
    parser.add_argument("--sites", type=int, default=20)
    parser.add_argument("--program", default="build/pilotage")
    arguments = parser.parse_args()

    def pilotage(*words):
        return subprocess.run([arguments.program, *map(str, words)], check=True, text=True,
                              stdout=subprocess.PIPE)
    with tempfile.TemporaryDirectory() as scratch:
        folder = pathlib.Path(scratch)
        if arguments.study == "consistency":
            study_consistency(pilotage, folder, arguments.sites)
        elif arguments.study == "loop":
            print(json.dumps(close_loop(pilotage, folder, 500), indent=2))
        else:
            study_scaling(pilotage, folder)


if __name__ == "__main__":
    main()
