"""Runs clang-tidy on every unit of a build, skipping those that have passed as they are."""

import concurrent.futures
import hashlib
import json
import os
import pathlib
import re
import shlex
import subprocess
import sys

ROOT = pathlib.Path(__file__).resolve().parent.parent
CACHE = pathlib.Path(os.environ.get("XDG_CACHE_HOME", pathlib.Path.home() / ".cache"),
                     "pilotage-tidy")


def fingerprint(unit: dict[str, str], settings: bytes) -> str:
    """Hashes the unit's flags and the content of every file of ours that it reads."""
    words = shlex.split(unit["command"])
    del words[words.index("-o"):words.index("-o") + 2]
    rule = subprocess.run([*words, "-MM"], cwd=unit["directory"], check=True,
                          capture_output=True, text=True).stdout
    contents = [unit["command"].encode()]
    for name in shlex.split(rule.replace("\\\n", " "))[1:]:
        contents.append(pathlib.Path(unit["directory"], name).read_bytes())
    return hashlib.sha256(settings + b"\0".join(contents).replace(bytes(ROOT), b"")).hexdigest()


def passes(unit: dict[str, str], build: pathlib.Path, settings: bytes) -> bool:
    mark = CACHE / fingerprint(unit, settings)
    if mark.exists():
        return True
    folders = "|".join(path.name for path in ROOT.iterdir()
                       if path.is_dir() and not path.name.startswith(("build", ".")))
    done = subprocess.run(
        ["clang-tidy", "--quiet", "-p", str(build), f"--config-file={ROOT / '.clang-tidy'}",
         f"--header-filter=^{re.escape(str(ROOT))}/({folders})/",
         "--extra-arg=-Wno-unknown-warning-option", unit["file"]],
        capture_output=True, text=True)
    if done.returncode != 0:
        print(done.stdout or done.stderr, flush=True)
        return False
    mark.touch()
    return True


def main() -> int:
    build = pathlib.Path(sys.argv[1]).resolve()
    units = [unit for unit in json.loads((build / "compile_commands.json").read_text())
             if not unit["file"].endswith(".pb.cc")]
    settings = (ROOT / ".clang-tidy").read_bytes() + subprocess.check_output(
        ["clang-tidy", "--version"])
    CACHE.mkdir(parents=True, exist_ok=True)
    with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda unit: passes(unit, build, settings), units))
    print(f"clang-tidy: {results.count(False)} of {len(units)} units have findings")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
