"""pilotage eval, against errors that are known by construction."""

import json
import math

import pytest

START_NS = 1_403_715_524_000_000_000
HEADER = "time_ns,status,x,y,z,qx,qy,qz,qw," + ",".join(f"cov_{i}" for i in range(36)) + "\n"


def write_tum(path, rows):
    """Rows are (milliseconds, x, y, z, yaw)."""
    with path.open("w") as file:
        for ms, x, y, z, yaw in rows:
            seconds, rest = divmod(START_NS + ms * 10**6, 10**9)
            file.write(f"{seconds}.{rest:09d} {x:.9f} {y:.9f} {z:.9f} 0 0 "
                       f"{math.sin(yaw / 2):.9f} {math.cos(yaw / 2):.9f}\n")
    return path


def circle(times_ms, shift=0.0, turn=0.0):
    return [(ms, 5 * math.cos(ms / 5000 + turn) + shift, 5 * math.sin(ms / 5000 + turn), 0,
             ms / 5000 + turn) for ms in times_ms]


@pytest.fixture
def truth(tmp_path):
    return write_tum(tmp_path / "truth.tum", circle(range(0, 20_001, 10)))


def evaluate(pilotage, *arguments):
    return json.loads(pilotage("eval", *arguments, "--json").stdout)


def test_alignment_removes_only_what_it_may(pilotage, tmp_path, truth):
    shifted = write_tum(tmp_path / "shifted.tum", circle(range(3, 20_000, 50), shift=0.1))
    result = evaluate(pilotage, shifted, truth)
    assert result["compared"] == result["poses"] == 400
    assert result["position_rmse_m"] == pytest.approx(0.1, abs=1e-4)
    assert [error["length_m"] for error in result["rpe"]] == [1, 10]
    assert result["rpe"][1]["position_m"] < 1e-4
    assert result["nees"] is None
    turned = write_tum(tmp_path / "turned.tum", circle(range(3, 20_000, 50), 3, 0.5))
    assert evaluate(pilotage, turned, truth)["rotation_rmse_deg"] == pytest.approx(28.648, 1e-4)
    for align in ("yaw", "se3"):
        assert evaluate(pilotage, turned, truth, "--align", align)["position_max_m"] < 1e-4
    assert "0.1000 m" in pilotage("eval", shifted, truth).stdout


def test_covariances_come_from_poses_csv_for_its_own_poses_only(pilotage, tmp_path, truth):
    rows = circle(range(0, 1000, 50), shift=0.1)
    covariance = ",".join("0.0004" if i % 7 == 0 else "0" for i in range(36))
    (tmp_path / "poses.csv").write_text(HEADER + "".join(
        f"{START_NS + ms * 10**6},LOCALIZED,{x},{y},{z},0,0,{math.sin(yaw / 2)},"
        f"{math.cos(yaw / 2)},{covariance}\n" for ms, x, y, z, yaw in rows))
    for estimate in (tmp_path / "poses.csv", write_tum(tmp_path / "map.tum", rows)):
        nees = evaluate(pilotage, estimate, truth)["nees"]
        assert nees["position"] == pytest.approx(25 / 3, 1e-4)
        assert nees["within_3_sigma"] == pytest.approx(5 / 6)
    local = write_tum(tmp_path / "local.tum", circle(range(0, 1000, 50), shift=2))
    assert evaluate(pilotage, local, truth)["nees"] is None


def test_poses_in_a_gap_of_the_truth_are_left_out(pilotage, tmp_path, truth):
    gappy = write_tum(tmp_path / "gappy.tum",
                      circle([*range(0, 5001, 10), *range(15_000, 20_001, 10)]))
    result = evaluate(pilotage, truth, gappy)
    assert (result["poses"], result["compared"]) == (2001, 1002)
    assert result["position_max_m"] < 1e-6


def test_bad_input_is_named(pilotage, tmp_path, truth):
    later = write_tum(tmp_path / "later.tum", circle(range(50_000, 51_000, 50)))
    assert "one clock" in pilotage("eval", later, truth, expect=2).stderr
    empty = write_tum(tmp_path / "empty.tum", [])
    assert "empty.tum holds no poses" in pilotage("eval", empty, truth, expect=2).stderr
    assert "absent.tum" in pilotage("eval", tmp_path / "absent.tum", truth, expect=2).stderr
    assert "none, yaw or se3" in pilotage("eval", truth, truth, "--align", "sim3", expect=2).stderr
