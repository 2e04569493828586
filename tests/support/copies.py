"""Copies of the test data, which may itself be read-only."""

import shutil


def writable_copy(folder, destination):
    shutil.copytree(folder, destination, copy_function=shutil.copyfile)
    for inner in [destination, *destination.glob("**/")]:
        inner.chmod(0o755)
    return destination
