"""Fixtures: a small recording, and what the readers make of a file."""

import subprocess

import pytest

import bags


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    return bags.write_small_euroc(tmp_path_factory.mktemp("small"))


@pytest.fixture(scope="session")
def dump(pilotage, small):
    """The lines that the reader makes of a recording; with `expect=2`, its message."""
    def run(path, calibration=small / "rig.yaml", kind="recording", expect=0):
        done = subprocess.run([pilotage.path.parent / "tests" / "format_dump", kind, path,
                               calibration], capture_output=True, text=True, timeout=120)
        assert done.returncode == expect, done.stderr
        return done.stderr if expect else done.stdout.splitlines()
    return run


@pytest.fixture(scope="session")
def expected(dump, small):
    lines = dump(small)
    assert len(lines) == 330
    return lines
