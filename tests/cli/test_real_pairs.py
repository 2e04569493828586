"""The covariance on real flights, from above and below. `pytest -s` prints the figures.

One run is largely luck, so each pair is a mean over four first frames.
"""

import numpy as np
import pytest
from copies import writable_copy
from sites import evaluate, pose_rows, summary

STARTS = (0, 3, 7, 12)


@pytest.mark.parametrize("mapped, flight, most_m, nees_range", [
    ("hall-keyframes", "hall-flight", 0.03, (0.5, 2)),
    ("hall-flight", "hall-stereo", 0.1, (0.3, 2.5)),
    ("hall-keyframes", "hall-stereo", 0.1, (0.3, 2.5)),
    ("hall-stereo", "hall-flight", 0.22, (0.3, 2.5))])
def test_the_error_is_what_the_covariance_says(pilotage, data, tmp_path,
                                               mapped, flight, most_m, nees_range):
    source = data / "recordings" / mapped
    poses = source / ("poses.tum" if (source / "poses.tum").exists() else "truth.tum")
    pilotage("map", "build", "hall", source, "--poses", poses, "--pose-sigma", "0.01,1",
             "--store", tmp_path / "store")
    recording = writable_copy(data / "recordings" / flight, tmp_path / "flight")
    tables = {path: path.read_text().splitlines(keepends=True)
              for path in recording.glob("mav0/cam*/data.csv")}
    errors, nees = [], []
    for skipped in STARTS:
        for path, (header, *rows) in tables.items():
            path.write_text("".join([header, *rows[skipped:]]))
        out = tmp_path / str(skipped)
        pilotage("localize", recording, "--map", "hall", "--store", tmp_path / "store",
                 "--out", out)
        error = evaluate(pilotage, out / "map.tum", recording / "truth.tum", "none")
        errors.append(error["position_rmse_m"])
        nees.append(error["nees"]["position"])
        assert np.mean([bool(row["x"]) for row in pose_rows(out)]) > 0.8
        assert summary(out)["warnings"] == []
    print(f"\n{flight} in {mapped}: error {np.mean(errors):.3f} m, worst {max(errors):.3f}; "
          f"NEES {np.mean(nees):.2f}, worst {max(nees):.2f}")
    assert np.mean(errors) <= most_m
    assert nees_range[0] <= np.mean(nees) <= nees_range[1]
