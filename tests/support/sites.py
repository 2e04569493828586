"""A small simulated site that the server's tests share, and readers of a run's files."""

import csv
import dataclasses
import functools
import json
import pathlib
import shutil

import numpy as np
import pytest


@dataclasses.dataclass
class Site:
    survey: pathlib.Path  # The drive that the map "site" was built from.
    drive: pathlib.Path   # Another, of 24 s at 10 Hz.
    short: pathlib.Path   # The first 4 s of a third.
    store: pathlib.Path

    def copy_store(self, folder):
        """A store of the test's own, since a server holds the one that it serves."""
        return shutil.copytree(self.store, folder / "store")


@functools.cache
def _make_site(pilotage, folder):
    made = Site(*(folder / name for name in ("survey", "drive", "short", "store")))
    common = ["simulate", "--size", "376x240", "--loop", 30]
    pilotage(*common, "--out", made.survey, "--seed", 1, "--rate", 2, "--rest", 0,
             "--pose-sigma", "0.01,0.2")
    pilotage(*common, "--out", made.drive, "--seed", 2, "--rate", 10, "--duration", 24)
    pilotage(*common, "--out", made.short, "--seed", 3, "--rate", 10, "--duration", 4)
    pilotage("map", "build", "site", made.survey, "--poses", made.survey / "poses.tum",
             "--pose-sigma", "0.01,0.2", "--store", made.store)
    return made


@pytest.fixture
def site(pilotage, tmp_path_factory):
    return _make_site(pilotage, tmp_path_factory.getbasetemp() / "shared-site")


def summary(out):
    return json.loads((out / "summary.json").read_text())


def pose_rows(out):
    with open(out / "poses.csv", newline="") as file:
        return list(csv.DictReader(file))


def evaluate(pilotage, estimate, truth, align="none"):
    return json.loads(pilotage("eval", estimate, truth, "--align", align, "--json").stdout)


def _steps_in_body(table):
    """Each move from one TUM row to the next, along the first row's own axes."""
    move, axis, scalar = np.diff(table[:, 1:4], axis=0), -table[:-1, 4:7], table[:-1, 7:]
    return move + 2 * np.cross(axis, np.cross(axis, move) + scalar * move)


def odometry_step_errors(out, truth):
    """For each step of odometry.tum: its seconds, and how far it is from the true step."""
    odometry, true = np.loadtxt(out / "odometry.tum"), np.loadtxt(truth)
    nearest = np.abs(true[None, :, 0] - odometry[:, None, 0]).argmin(axis=1)
    errors = _steps_in_body(odometry) - _steps_in_body(true[nearest])
    return np.diff(odometry[:, 0]), np.linalg.norm(errors, axis=1)
