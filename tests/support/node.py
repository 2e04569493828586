"""Runs Node with the npm packages of tests/package.json."""

import functools
import json
import pathlib
import subprocess

from compose import need

TESTS = pathlib.Path(__file__).parent.parent


@functools.cache
def _install():
    need("node", "npm")
    names = json.loads((TESTS / "package.json").read_text())["dependencies"]
    if not all((TESTS / "node_modules" / name).is_dir() for name in names):
        subprocess.run(["npm", "install", "--ignore-scripts", "--no-audit", "--no-fund"], cwd=TESTS,
                       check=True)


def run_node(*arguments, job):
    """Gives `job` to the program as JSON, and returns its output."""
    _install()
    return subprocess.run(["node", *arguments], input=json.dumps(job), stdout=subprocess.PIPE,
                          text=True, check=True, cwd=TESTS).stdout
