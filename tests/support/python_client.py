"""The Python client, installed with pip as a user would."""

import functools
import importlib
import pathlib
import shutil
import subprocess
import sys
import tempfile

ROOT = pathlib.Path(__file__).resolve().parents[2]


@functools.cache
def _installation():
    folder = tempfile.TemporaryDirectory()
    # pip builds in the source folder, so it gets a copy.
    for part in ("python", "proto"):
        shutil.copytree(ROOT / part, f"{folder.name}/{part}",
                        ignore=shutil.ignore_patterns("build", "*.egg-info"))
    done = subprocess.run([sys.executable, "-m", "pip", "install", "--no-build-isolation",
                           "--no-index", "--no-deps", "--target", "site", "./python"],
                          cwd=folder.name, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    sys.path.insert(0, f"{folder.name}/site")
    return folder


def installed_client():
    """The module `pilotage`. Afterwards `from pilotage.v1 import session_pb2` works too."""
    _installation()
    return importlib.import_module("pilotage")
