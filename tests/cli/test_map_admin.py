"""Administration works alike on a folder and on a running server."""

import json
import os
import subprocess

import pytest

from servers import Server
from stores import PACK, copy_store, listing, versions


@pytest.fixture(params=["store", "server"])
def where(request, pilotage, tmp_path):
    store = copy_store(tmp_path)
    if request.param == "store":
        yield ["--store", store]
    else:
        with Server(pilotage, "--store", store) as server:
            yield ["--server", server.address]


def test_publish_roll_back_and_delete(pilotage, where):
    pilotage("map", "import", "site", "--pack", PACK, *where)
    assert listing(pilotage, *where) == "site@1 site@2 site@3*"
    assert "activate another" in pilotage("map", "delete", "site@3", *where, expect=2).stderr
    assert "site@1" in pilotage("map", "activate", "site", *where, expect=2).stderr
    assert "only 1, 2, 3" in pilotage("map", "activate", "site@9", *where, expect=2).stderr
    pilotage("map", "activate", "site@1", *where)
    assert pilotage("map", "delete", "site@3", *where).stdout == "Deleted site@3\n"
    assert listing(pilotage, *where) == "site@1* site@2"
    assert "--all" in pilotage("map", "delete", "site", *where, expect=2).stderr
    assert len(json.loads(pilotage("map", "delete", "site", "--all", "--json", *where).stdout)) == 2
    assert "no map named 'site'" in pilotage("map", "show", "site", *where, expect=2).stderr


def test_a_name_stays_text(pilotage, where, tmp_path):
    name = "../<script>Süd</script> 1@a"
    pilotage("map", "import", name, "--pack", PACK, *where)
    assert name in pilotage("map", "list", *where).stdout
    report = tmp_path / "map.html"
    shown = json.loads(pilotage("map", "show", name, "--json", "--report", report, *where).stdout)
    assert (shown["name"], shown["version"], shown["keyframes"]) == (name, 1, 4)
    assert "Süd" in report.read_text() and "<script>Süd" not in report.read_text()


def test_a_backup_restores_the_whole_store(pilotage, where, tmp_path):
    backup = tmp_path / "maps.backup"
    pilotage("map", "activate", "site@1", *where)
    before = versions(pilotage, *where)
    pilotage("map", "backup", backup, *where)
    pilotage("map", "delete", "site", "--all", *where)

    cut = tmp_path / "cut.backup"
    cut.write_bytes(backup.read_bytes()[:-100])
    refusal = pilotage("map", "restore", cut, *where, expect=2).stderr
    assert "truncated" in refusal and str(cut) in refusal
    assert "No such file" in pilotage("map", "restore", tmp_path / "no", *where, expect=2).stderr
    assert versions(pilotage, *where) == {}

    pilotage("map", "restore", backup, *where)
    after = versions(pilotage, *where)
    for entry in (*before.values(), *after.values()):
        del entry["disk_bytes"]
    assert after == before


def test_a_damaged_pack_is_refused_with_its_cause(pilotage, where, tmp_path):
    whole = PACK.read_bytes()
    flipped = whole[:5000] + bytes([whole[5000] ^ 4]) + whole[5001:]
    for content, cause in ((whole[:5000], "truncated"), (flipped, "checksum"),
                           (b"name,x\n", "not a Pilotage pack")):
        (tmp_path / "bad.pack").write_bytes(content)
        refused = pilotage("map", "import", "x", "--pack", tmp_path / "bad.pack", *where, expect=2)
        assert cause in refused.stderr
    assert listing(pilotage, *where) == "site@1 site@2*"


def test_verify_finds_damage_and_restore_mends_it(pilotage, tmp_path):
    store = copy_store(tmp_path)
    pilotage("map", "backup", tmp_path / "maps.backup", "--store", store)
    table = max((store / "rocksdb").glob("*.sst"), key=lambda path: path.stat().st_size)
    content = bytearray(table.read_bytes())
    content[len(content) // 2] ^= 1
    table.write_bytes(content)
    verdicts = json.loads(pilotage("map", "verify", "--json", "--store", store, expect=1).stdout)
    assert sorted(verdict["ok"] for verdict in verdicts) == [False, True]
    pilotage("map", "backup", tmp_path / "second.backup", "--store", store, expect=1)
    assert not (tmp_path / "second.backup").exists()
    pilotage("map", "restore", tmp_path / "maps.backup", "--store", store)
    pilotage("map", "verify", "--store", store)


def test_a_held_store_names_its_server(pilotage, tmp_path):
    store = copy_store(tmp_path)
    with Server(pilotage, "--store", store, listen="127.0.0.1:0"):
        for command in (["list"], ["delete", "site@1"], ["import", "x", "--pack", PACK]):
            assert "--server" in pilotage("map", *command, "--store", store, expect=2).stderr


def test_a_read_only_store_is_served_unchanged(pilotage, tmp_path):
    store = copy_store(tmp_path)
    before = {path: path.stat().st_mtime_ns for path in store.rglob("*")}
    with Server(pilotage, "--store", store, "--read-only") as server:
        where = ["--server", server.address]
        pilotage("map", "verify", *where)
        assert "read-only" in pilotage("map", "activate", "site@1", *where, expect=2).stderr
    assert {path: path.stat().st_mtime_ns for path in store.rglob("*")} == before


def test_commands_on_one_folder_take_turns(pilotage, tmp_path):
    command = [pilotage.path, "map", "import", "a", "--pack", PACK, "--store", tmp_path / "new"]
    running = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(3)]
    assert [process.wait(120) for process in running] == [0, 0, 0]
    assert listing(pilotage, "--store", tmp_path / "new") == "a@1 a@2 a@3*"


def test_a_mistyped_place_is_named_and_left_alone(pilotage, tmp_path):
    for command in (["list"], ["delete", "site@1"]):
        refused = pilotage("map", *command, "--store", tmp_path / "typo", expect=2)
        assert "no store at" in refused.stderr
    assert os.listdir(tmp_path) == []
    assert "--store DIR or --server" in pilotage("map", "list", expect=2).stderr
