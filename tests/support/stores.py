"""The committed store and pack of format 1, and what a store's listing says."""

import json
import pathlib
import shutil

FIXTURES = pathlib.Path(__file__).resolve().parents[1] / "mapstore/fixtures/format-1"
PACK = FIXTURES / "site.pack"


def copy_store(folder):
    """A store with site@1 and the active site@2, which is the map in PACK."""
    return shutil.copytree(FIXTURES / "store", folder / "store")


def versions(pilotage, *where):
    """Each version's entry in `map list`, by NAME@VERSION."""
    listing = json.loads(pilotage("map", "list", "--json", *where).stdout)
    return {f"{entry['name']}@{entry['version']}": entry for entry in listing}


def listing(pilotage, *where):
    """Such as "site@1 site@2*", with a star after each active version."""
    return " ".join(ref + "*" * entry["active"]
                    for ref, entry in versions(pilotage, *where).items())
