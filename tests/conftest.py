"""Fixtures for the tests that drive the built program."""

import os
import pathlib
import subprocess

import pytest
from dumps import dump, expected, small  # noqa: F401 (fixtures)
from sites import site  # noqa: F401 (a fixture)

ROOT = pathlib.Path(__file__).resolve().parent.parent


class Program:
    """Runs the pilotage program and checks its exit status."""

    def __init__(self, path):
        self.path = path

    def __call__(self, *arguments, expect=0, timeout=600, **options):
        done = subprocess.run([self.path, *map(str, arguments)], capture_output=True, text=True,
                              timeout=timeout, **options)
        assert done.returncode == expect, f"{arguments}\n{done.stdout}\n{done.stderr}"
        return done


@pytest.fixture(scope="session")
def pilotage():
    return Program(pathlib.Path(os.environ.get("PILOTAGE_BUILD", ROOT / "build")) / "pilotage")


@pytest.fixture(scope="session")
def data():
    folder = pathlib.Path(os.environ.get("PILOTAGE_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "recordings").is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "no test data; set PILOTAGE_DATA to its folder")
    return folder.resolve()
