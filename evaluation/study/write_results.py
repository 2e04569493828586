#!/usr/bin/env python3
"""Runs the studies and writes docs/results/study.md, with the authors' figures beside ours.

Example: evaluation/study/write_results.py --data ../shared/data

Each study's result is kept in --cache, so an interrupted call resumes. Empty that folder after
changing the filter.
"""

import argparse
import json
import pathlib
import string
import subprocess
from typing import Any

HERE = pathlib.Path(__file__).resolve().parent
ROOT = HERE.parent.parent
OURS = "msoc-s-ikf"
RIVALS = ["msc-ekf", "msc-s-ekf", "msc-ikf"]
BEYOND = ["parked", "laps", "drift", "wrong-matches", "look-alike", "late", "utm"]
QUANTITIES = ["local", "relative", "map"]
SCORE_COLUMNS = ["Local", "Relative", "Map", "NEES local", "NEES relative", "NEES map"]

# The most telling first.
STUDIES = [("authors", OURS), ("authors", "odometry"), ("flights", OURS), ("saddle", OURS),
           *((name, OURS) for name in BEYOND), ("following", OURS),
           *(("authors", name) for name in RIVALS), ("authors-perfect", OURS),
           *(("authors-perfect", name) for name in RIVALS), ("authors-always", OURS),
           ("authors-large", OURS), ("authors-large", "odometry"), ("eight-hours", OURS)]

# The authors' five figures, in the order of SCORE_COLUMNS. Those of the noisy map are from their
# supplement (tables VI and VII), and those of the perfect map from the paper.
PUBLISHED = {
    ("authors", "odometry"): "0.233/0.144 - - 0.93/0.84 -",
    ("authors", "msc-ekf"): "1.163/0.531 1.799/0.854 0.708/0.429 10.8/7.8 2078/66",
    ("authors", "msc-s-ekf"): "1.197/0.545 1.304/0.253 0.176/0.089 11.0/6.9 230/4.1",
    ("authors", "msc-ikf"): "0.230/0.160 0.702/0.705 0.766/0.430 0.93/2.4 70/60",
    ("authors", OURS): "0.176/0.126 0.185/0.132 0.175/0.088 0.87/1.14 0.32/1.17",
    ("authors-always", OURS): "0.168/0.110 0.180/0.113 0.160/0.084 0.88/0.99 1.49/1.20",
    ("authors-perfect", "msc-ekf"): "0.969/0.440 0.954/0.046 0.098/0.019 7.11/5.13 6.40/0.57",
    ("authors-perfect", "msc-s-ekf"): "0.986/0.449 0.976/0.056 0.105/0.037 6.50/4.45 6.15/0.55",
    ("authors-perfect", "msc-ikf"): "0.152/0.052 0.135/0.040 0.096/0.020 1.55/0.54 0.81/0.40",
    ("authors-perfect", OURS): "0.150/0.064 0.115/0.040 0.104/0.037 1.41/0.60 0.83/0.34"}
PUBLISHED_FLIGHTS = {"V1_02": "0.039", "V2_02": "0.046", "MH_04": "0.255"}

Row = dict[str, Any]
Results = dict[tuple[str, str], list[Row]]


def error(scores: Row | None, kind: str = "rmse") -> str:
    return "{rotation_deg:.3f}/{position_m:.3f}".format(**scores[kind]) if scores else "-"


def nees(scores: Row | None) -> str:
    if not scores:
        return "-"
    values = (scores["nees"][part] for part in ("rotation", "position"))
    return "/".join(f"{value:.{2 if value < 100 else 0}f}" for value in values)


def score_cells(row: Row) -> list[str]:
    return [error(row[name]) for name in QUANTITIES] + [nees(row[name]) for name in QUANTITIES]


def table(header: list[str], rows: list[list[str]]) -> str:
    if not rows:
        return "Not measured."
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line + [""] * (len(header) - len(line))) + " |"
                     for line in lines)


def side_by_side(results: Results, scenario: str) -> str:
    rows = []
    for (name, kind), published in PUBLISHED.items():
        if name == scenario:
            ours = [[f"ours, {row['runs']} run{'s' * (row['runs'] > 1)}", *score_cells(row)]
                    for row in results[name, kind]]
            rows.append([f"`{kind}`", *(ours[0] if ours else ["ours: not measured"])])
            rows.append(["", "theirs", *published.split(), "-"])
    return table(["Filter", "Whose", *SCORE_COLUMNS], rows)


def ours_alone(results: Results, scenario: str) -> str:
    return table(["Filter", "Runs", *SCORE_COLUMNS, "CPU a frame"],
                 [[f"`{kind}`", str(row["runs"]), *score_cells(row),
                   f"{row['cpu_ms_per_frame']:.1f} ms"]
                  for kind in ("odometry", OURS) for row in results.get((scenario, kind), [])])


def while_localized(results: Results, scenario: str) -> str:
    return next((error(row["map"], "localized_rmse") for row in results[scenario, OURS]),
                "not measured")


def map_poses(results: Results, scenarios: list[str]) -> str:
    rows = []
    for name in scenarios:
        rows += [[f"`{name}`", row["case"], str(row["runs"]), error(row["map"]), nees(row["map"]),
                  f"{row['map']['position_max_m']:.2f} m", f"{row['map']['availability']:.1%}"]
                 for row in results[name, OURS]] or [[f"`{name}`", "not measured"]]
    return table(["Scenario", "Case", "Runs", "Map", "NEES map", "Worst error",
                  "Frames with a map pose"], rows)


def sections(results: Results) -> dict[str, str]:
    differences = [row["max_difference_m"] for row in results["utm", OURS][1:]]
    return {
        "authors": side_by_side(results, "authors"),
        "authors_localized": while_localized(results, "authors"),
        "perfect_localized": while_localized(results, "authors-perfect"),
        "always": side_by_side(results, "authors-always"),
        "perfect": side_by_side(results, "authors-perfect"),
        "large": ours_alone(results, "authors-large"),
        "saddle": ours_alone(results, "saddle"),
        "flights": table(["Flight", "Runs", "Ours", "Theirs", "NEES map"], [
            [row["case"], str(row["runs"]), f"{row['map']['ate']['position_m']:.3f}",
             PUBLISHED_FLIGHTS[row["case"]], nees(row["map"])]
            for row in results["flights", OURS]]),
        "beyond": map_poses(results, BEYOND),
        "utm": (f"{1000 * differences[0]:.2g} mm" if differences and differences[0] is not None
                else "not measured"),
        "following": map_poses(results, ["following"]),
        "long_run": table(
            ["Frames", "Map", "NEES map", "Unsound covariances", "CPU, last tenth to second",
             "Session's memory at the end"],
            [[f"{row['frames']:,}", error(row["map"]), nees(row["map"]),
              str(sum(row[name]["unsound_covariances"] for name in QUANTITIES)),
              f"{row['late_to_early_cpu']:.2f}", f"{row['session_bytes'] / 2**20:.1f} MiB"]
             for row in results["eight-hours", OURS]])}


def measure(arguments: argparse.Namespace, scenario: str, kind: str) -> list[Row]:
    cached = arguments.cache / f"{scenario}.{kind}.json"
    if not cached.exists() and not arguments.no_run:
        print(scenario, kind, flush=True)
        runs = arguments.rival_runs if kind in RIVALS else 0
        runs = runs or (arguments.runs if scenario != "eight-hours" else 0)
        cached.write_bytes(subprocess.check_output(
            [arguments.program, "study", scenario, "--filter", kind, "--runs", str(runs),
             "--data", arguments.data, "--json"]))
    if not cached.exists():
        return []
    study = json.loads(cached.read_text())
    return [{**row, "runs": study["runs"]} for row in study["rows"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", required=True, help="the folder with the authors' files")
    parser.add_argument("--program", default=ROOT / "build" / "pilotage")
    parser.add_argument("--cache", type=pathlib.Path, default=ROOT / "build" / "studies")
    parser.add_argument("--runs", type=int, default=0, help="in place of each scenario's number")
    parser.add_argument("--rival-runs", type=int, default=0, help="the same for the three rivals")
    parser.add_argument("--no-run", action="store_true", help="use only what the cache holds")
    arguments = parser.parse_args()
    arguments.cache.mkdir(parents=True, exist_ok=True)
    results = {study: measure(arguments, *study) for study in STUDIES}
    template = string.Template((HERE / "results.md.in").read_text())
    (ROOT / "docs" / "results" / "study.md").write_text(template.substitute(sections(results)))


if __name__ == "__main__":
    main()
