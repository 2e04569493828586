"""Generates pilotage.v1 from the repository's .proto files while the package is built."""

import pathlib
import shutil
import subprocess

from setuptools import setup
from setuptools.command.build_py import build_py

SCHEMAS = pathlib.Path(__file__).resolve().parent.parent / "proto"


class BuildWithMessages(build_py):  # type: ignore[misc]
    def run(self) -> None:
        super().run()
        files = sorted(SCHEMAS.glob("pilotage/v1/*.proto"))
        if not files:
            raise SystemExit(f"no .proto files in {SCHEMAS}; install from a whole clone")
        if not shutil.which("protoc"):
            raise SystemExit("protoc 3.20 or later is needed; on Debian, install protobuf-compiler")
        subprocess.run(["protoc", f"-I{SCHEMAS}", f"--python_out={self.build_lib}",
                        f"--pyi_out={self.build_lib}", *files], check=True)
        pathlib.Path(self.build_lib, "pilotage", "v1", "__init__.py").touch()


setup(cmdclass={"build_py": BuildWithMessages})
