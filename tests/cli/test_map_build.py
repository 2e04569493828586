"""`map build` and `map extend`, on rendered sites and on real recordings."""

import numpy as np
import pytest

import map_study as study
import trajectories

UTM_FROM_SITE = trajectories.transform([0.4, -0.9, 2.0], [512345.0, 5412345.0, 321.0])


def truth_of(drive):
    return trajectories.read_tum(drive / "truth.tum")


@pytest.fixture(scope="module")
def drive(pilotage, tmp_path_factory):
    return study.simulate(pilotage, tmp_path_factory.mktemp("site") / "drive", "--duration", 8)


@pytest.fixture(scope="module")
def onward_drive(pilotage, tmp_path_factory):
    """Starts where `drive` has been, and goes farther."""
    return study.simulate(pilotage, tmp_path_factory.mktemp("site") / "onward", "--duration", 9,
                          "--start", 0.08, "--seed", 2, rate=9.7)


def test_noisy_poses_in_a_tilted_utm_frame_are_improved(pilotage, drive, tmp_path):
    truth = trajectories.moved(UTM_FROM_SITE, truth_of(drive))
    given = trajectories.write_tum(tmp_path / "given.tum",
                                   trajectories.perturbed(truth, 0.05, 1, seed=1))
    summary = study.publish(pilotage, "build", "site", tmp_path / "store", drive,
                            "--poses", given, "--pose-sigma", "0.05,1")
    errors = trajectories.position_errors(
        study.keyframe_poses(pilotage, "site", tmp_path / "store"), truth)
    assert np.sqrt(np.mean(errors**2)) < 0.04
    assert not summary["gravity_aligned"]
    assert summary["quality"]["reprojection_rms_px"] < 1
    # Half of the poses' variance is common to all, however many there are.
    assert 0.035 < summary["quality"]["median_position_sigma_m"] < 0.07


def test_poses_worse_than_stated_are_reported(pilotage, drive, tmp_path):
    given = trajectories.write_tum(tmp_path / "given.tum",
                                   trajectories.perturbed(truth_of(drive), 0.002, 1, seed=1))
    summary = study.publish(pilotage, "build", "site", tmp_path / "store", drive,
                            "--poses", given, "--pose-sigma", "0.01,0.3")
    assert any("--pose-sigma" in warning for warning in summary["quality"]["warnings"])


def test_two_recordings_share_one_frame(pilotage, drive, onward_drive, tmp_path):
    summary = study.publish(pilotage, "build", "site", tmp_path / "store", drive, onward_drive)
    assert summary["gravity_aligned"] and summary["quality"]["loop_closures"] >= 1
    assert summary["quality"]["path_length_m"] > 8
    assert study.errors_of_drives(pilotage, "site", tmp_path / "store", drive,
                                  onward_drive).max() < 0.15


def test_extending_keeps_the_frame_and_only_what_is_new(pilotage, drive, onward_drive, tmp_path):
    store = tmp_path / "store"
    first = study.publish(pilotage, "build", "site", store, drive)
    again = study.publish(pilotage, "extend", "site", store, drive)
    assert (again["version"], again["keyframes"]) == (2, first["keyframes"])
    assert again["landmarks"] == first["landmarks"]

    longer = study.publish(pilotage, "extend", "site", store, onward_drive)
    assert first["keyframes"] < longer["keyframes"] < 1.8 * first["keyframes"]
    assert longer["quality"]["max_position_sigma_m"] > first["quality"]["max_position_sigma_m"]
    old = study.keyframe_poses(pilotage, "site@1", store)
    new = study.keyframe_poses(pilotage, "site", store)
    assert all(np.array_equal(pose, new[time]) for time, pose in old.items())
    assert study.errors_of_drives(pilotage, "site", store, drive, onward_drive).max() < 0.15
    assert study.publish(pilotage, "extend", "site", store,
                         onward_drive)["keyframes"] == longer["keyframes"]

    elsewhere = study.simulate(pilotage, tmp_path / "elsewhere", "--site", 9, "--duration", 5)
    refused = pilotage("map", "extend", "site", elsewhere, "--store", store, expect=2)
    assert "no place in" in refused.stderr


def test_surveyed_positions_give_site_coordinates(pilotage, drive, tmp_path):
    truth = trajectories.moved(trajectories.transform([0, 0, 2], UTM_FROM_SITE[:3, 3]),
                               truth_of(drive))
    times = sorted(truth)
    rows = [f"{time / 1e9:.3f} {' '.join(map(str, truth[time][:3, 3]))} 0.01\n"
            for time in (times[len(times) * part // 10] for part in (4, 6, 9))]
    survey = tmp_path / "survey.txt"
    survey.write_text("".join(rows))
    study.publish(pilotage, "build", "site", tmp_path / "store", drive, "--survey", survey)
    keyframes = study.keyframe_poses(pilotage, "site", tmp_path / "store")
    assert trajectories.position_errors(keyframes, truth).max() < 0.05

    survey.write_text(rows[0])
    refused = pilotage("map", "build", "site", drive, "--survey", survey,
                       "--store", tmp_path / "store", expect=2)
    assert "at least two" in refused.stderr


def test_a_loop_closes(pilotage, tmp_path):
    result = study.close_loop(pilotage, tmp_path, 30)
    assert result["quality"]["loop_closures"] >= 1
    assert result["seam_m"] < 0.05


def test_the_whole_chain_is_consistent(pilotage, tmp_path):
    """Two sites cannot pin the mean; the study of twenty does."""
    runs = [study.whole_chain(pilotage, tmp_path / str(site), site, 8) for site in (1, 2)]
    for part in "keyframes", "exact", "misstated":
        assert 0.25 < np.mean([run[part]["nees"]["pose"] for run in runs]) < 3
    assert all(run["misstated"]["compared"] > 30 for run in runs)


def test_a_real_flight_is_mapped_without_poses(pilotage, data, tmp_path):
    flight = data / "recordings" / "hall-flight"
    study.publish(pilotage, "build", "hall", tmp_path / "store", flight)
    pilotage("map", "export", "hall", "--store", tmp_path / "store", "--poses", tmp_path / "k.tum")
    accuracy = study.evaluate(pilotage, tmp_path / "k.tum", flight / "truth.tum", "se3")
    assert accuracy["position_rmse_m"] <= 0.05


@pytest.mark.parametrize("flags, message", [
    (["--poses", "TRUTH"], "--poses needs --pose-sigma"),
    (["--pose-sigma", "0.01,1"], "--pose-sigma needs --poses"),
    (["--poses", "TRUTH", "--pose-sigma", "0.01"], "METRES,DEGREES"),
    (["--poses", "TRUTH", "--pose-sigma", "0,1"], "position sigma is 0"),
    (["--poses", "TRUTH", "--pose-sigma", "0.01,nan"], "rotation sigma"),
    (["--poses", "EARLY", "--pose-sigma", "0.01,1"], "recording's clock"),
    (["--poses", "EMPTY", "--pose-sigma", "0.01,1"], "has no poses"),
])
def test_bad_poses_are_refused_and_publish_nothing(pilotage, drive, tmp_path, flags, message):
    files = {"TRUTH": drive / "truth.tum",
             "EARLY": trajectories.write_tum(tmp_path / "early.tum", {10**9: np.eye(4)}),
             "EMPTY": trajectories.write_tum(tmp_path / "empty.tum", {})}
    store = tmp_path / "store"
    refused = pilotage("map", "build", "site", drive, "--store", store,
                       *(files.get(flag, flag) for flag in flags), expect=2)
    assert message in refused.stderr
    pilotage("map", "show", "site", "--store", store, expect=2)


def test_a_recording_without_an_imu_needs_poses(pilotage, data, tmp_path):
    refused = pilotage("map", "build", "hall", data / "recordings" / "hall-keyframes",
                       "--store", tmp_path / "store", expect=2)
    assert "--poses" in refused.stderr
