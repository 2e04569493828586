"""The Debian packages, the CMake package and FetchContent, used from outside the checkout."""

import json
import os
import pathlib
import re
import shutil
import subprocess

import pytest

from servers import Server

HERE = pathlib.Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.fixture(scope="module")
def packages(pilotage, tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    run("cpack", "--config", pilotage.path.parent / "CPackConfig.cmake", "-B", folder)
    return {file.name.partition("_")[0]: file for file in folder.glob("*.deb")}


@pytest.fixture(scope="module")
def prefix(packages, tmp_path_factory):
    """Both packages, unpacked where they were not meant to be."""
    folder = tmp_path_factory.mktemp("unpacked")
    for package in packages.values():
        run("dpkg-deb", "--extract", package, folder)
    return folder / "usr"


def build_consumer(folder, *options):
    shutil.copytree(HERE / "consumer", folder / "source")
    run("cmake", "-S", folder / "source", "-B", folder / "build", "-G", "Ninja", *options)
    run("cmake", "--build", folder / "build", "--parallel", os.cpu_count())
    return folder / "build"


def assert_robot_streams(pilotage, build):
    with Server(pilotage, "--store", build / "store") as server:
        assert run(build / "robot", server.address) == "20\n"
    assert not re.search("rocksdb|ceres|opencv", run("ldd", build / "robot"))


def test_the_package_names_what_it_links(packages):
    depends = run("dpkg-deb", "--field", packages["pilotage"], "Depends")
    assert all(name in depends for name in ("libc6", "libgrpc++", "librocksdb", "libssl"))
    assert "-dev" not in depends


def test_the_installed_package_runs_the_demo(packages, tmp_path):
    if os.geteuid() != 0:
        pytest.skip("installing a package needs root")
    if os.path.exists("/usr/bin/pilotage"):
        pytest.skip("pilotage is installed already, and is left alone")
    try:
        run("dpkg", "--install", packages["pilotage"])
        assert os.path.isfile("/usr/lib/systemd/system/pilotage.service")
        demo = run("/usr/bin/pilotage", "demo", "--duration", 3, "--json", cwd=tmp_path, env={})
    finally:
        run("dpkg", "--purge", "pilotage")
    robots = json.loads(demo)["robots"]
    assert robots and all(robot["localized_frames"] > 0 for robot in robots)
    assert all(pathlib.Path(robot["report"]).is_relative_to(tmp_path) for robot in robots)
    assert not os.path.exists("/usr/bin/pilotage")


@pytest.mark.parametrize("typed, offered", [
    ("loc", ["localize"]), ("map ex", ["export", "extend"]),
    ("map build hall drive --pose-s", ["--pose-sigma"]),
    ("serve --store map --tls-", ["--tls-cert", "--tls-key"]), ("localize dri", [])])
def test_completion(prefix, typed, offered):
    script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '_pilotage "$1" "${COMP_WORDS[-1]}"; echo "${COMPREPLY[@]}"')
    words = run("bash", "-c", script, prefix / "share/bash-completion/completions/pilotage",
                prefix / "bin/pilotage", *typed.split())
    assert sorted(words.split()) == offered


def test_an_outside_program_builds_against_the_cmake_package(pilotage, prefix, tmp_path):
    include = prefix / "include" / "pilotage"
    headers = sorted(header.relative_to(include) for header in include.rglob("*.h"))
    assert headers and not any("internal" in header.parts for header in headers)
    every_header = tmp_path / "every_header.cc"
    every_header.write_text("".join(f'#include "{header}"\n' for header in headers))
    build = build_consumer(tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}",
                           f"-DEVERY_HEADER={every_header}")
    assert run(build / "on_board") == "msoc-s-ikf 20\n"
    assert_robot_streams(pilotage, build)


def test_fetch_content_builds_the_client_alone(pilotage, tmp_path):
    # A repository of the files as they are now, committed or not.
    repository = tmp_path / "pilotage.git"
    run("git", "init", "--quiet", "--bare", "--initial-branch=main", repository)
    git = ["git", f"--git-dir={repository}", f"--work-tree={ROOT}", "-c", "user.name=test",
           "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    run(*git, "add", "--all", cwd=ROOT)
    run(*git, "commit", "--quiet", "--message=All", cwd=ROOT)
    build = build_consumer(tmp_path, f"-DPILOTAGE_URL={repository.as_uri()}",
                           "-DCMAKE_UNITY_BUILD=ON", "-DCMAKE_UNITY_BUILD_BATCH_SIZE=0")
    assert not re.search(r"(?i)rocksdb|ceres|opencv|hwy",
                         (build / "CMakeCache.txt").read_text())
    assert_robot_streams(pilotage, build)
