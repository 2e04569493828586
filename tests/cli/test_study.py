"""Short seeded versions of every scenario. The full ones are in docs/results/study.md."""

import json

import pytest


@pytest.fixture
def study(pilotage):
    def run(scenario, runs, duration, *more):
        rows = json.loads(pilotage("study", scenario, "--runs", runs, "--duration", duration,
                                   *more, "--json").stdout)["rows"]
        for row in rows:
            for quantity in ("local", "relative", "map"):
                assert not row[quantity] or row[quantity]["unsound_covariances"] == 0
        return rows
    return run


def assert_honest(scores, low=0.5, high=2):
    assert low <= scores["nees"]["rotation"] <= high
    assert low <= scores["nees"]["position"] <= high


def test_the_saddle_is_honest_and_filters_that_trust_the_map_are_not(study):
    [ours] = study("saddle", 6, 20)
    for quantity in ("local", "relative", "map"):
        assert_honest(ours[quantity])
    for rival in study("saddle", 1, 20, "--filter", "msc-ekf,msc-ikf"):
        assert rival["relative"]["nees"]["rotation"] > 10


def test_the_standard_error_grows_sure_of_a_yaw_that_it_cannot_see(study, data):
    [standard] = study("authors", 2, 400, "--filter", "msc-s-ekf", "--data", data)
    assert standard["local"]["nees"]["rotation"] > 3


def test_a_perfect_map_gives_centimetres(study):
    [row] = study("saddle-perfect", 1, 40)
    assert row["map"]["rmse"]["position_m"] < 0.1


def test_the_gap_is_left_out_of_the_error_while_localized(study):
    odometry, ours = study("saddle-perfect", 2, 60, "--filter", "odometry,msoc-s-ikf")
    assert odometry["local"]["localized_rmse"] is None
    assert 0 < ours["map"]["localized_rmse"]["position_m"] < ours["map"]["rmse"]["position_m"]


def test_results_depend_on_the_seed_and_not_on_the_threads(study):
    one, two, other = (study("late", 2, 3, "--case", "single matches", *more)[0]["map"] for more in
                       (("--threads", 1), ("--threads", 2), ("--seed", 5)))
    assert one == two != other


@pytest.mark.parametrize("scenario, runs, duration, low", [
    ("parked", 5, 15, 0), ("laps", 4, 25, 0.5), ("wrong-matches", 5, 10, 0),
    ("look-alike", 4, 16, 0), ("late", 5, 10, 0.5)])
def test_the_map_pose_stays_honest(study, scenario, runs, duration, low):
    for row in study(scenario, runs, duration):
        assert row["map"]["availability"] > 0.5
        assert_honest(row["map"], low)


def test_drift_must_be_stored_as_shared(study):
    [shared] = study("drift", 6, 8, "--case", "stored as shared")
    assert_honest(shared["map"])
    [independent] = study("drift", 2, 8, "--case", "stored as independent")
    assert independent["map"]["nees"]["rotation"] > 2


def test_utm_coordinates_change_nothing(study):
    _, moved = study("utm", 1, 15)
    assert moved["map"]["availability"] > 0.9
    assert moved["max_difference_m"] < 0.001


def test_matching_tracks_beats_one_match_every_two_seconds(study):
    single, tracked = study("following", 3, 15, "--case", "one match every 2 s",
                            "--case", "tracks matched")
    assert tracked["map"]["rmse"]["position_m"] < single["map"]["rmse"]["position_m"]
    assert tracked["map"]["rmse"]["rotation_deg"] < single["map"]["rmse"]["rotation_deg"]


def test_a_rig_that_is_off_everywhere_gives_a_consistent_position(study):
    [row] = study("random-rig", 8, 15, "--case", "estimated")
    assert row["map"]["availability"] > 0.9
    assert 0.5 <= row["map"]["nees"]["position"] <= 2
    assert row["local"]["nees"]["position"] <= 3


def test_a_long_run_forgets_keyframes_and_stays_sound(study):
    [row] = study("eight-hours", 3, 40)
    assert row["map"]["availability"] > 0.95
    assert_honest(row["map"])


def test_the_authors_files(study, data):
    [row] = study("authors-always", 1, 80, "--data", data)
    assert row["map"]["availability"] > 0.9
    assert row["map"]["rmse"]["position_m"] < 0.1 * 3**0.5  # The keyframes' own error.
    assert_honest(row["map"], 0)


@pytest.mark.parametrize("flight, published_m", [
    ("V1_02", 0.039), ("V2_02", 0.046), ("MH_04", 0.255)])
def test_the_flights_are_as_accurate_as_the_papers(study, data, flight, published_m):
    [row] = study("flights", 1, 120, "--case", flight, "--data", data)
    assert row["map"]["ate"]["position_m"] <= published_m


@pytest.mark.parametrize("arguments, message", [
    (["sadle"], "choose from saddle"), (["authors"], "--data"), (["--filter", "ukf"], "msc-ekf"),
    (["late", "--case", "x"], "single matches"), (["--runs", 10**6], "limit"),
    (["--duration", "nan"], "duration"), (["flights", "--data", "absent"], "absent")])
def test_bad_input_is_named(pilotage, arguments, message):
    assert message in pilotage("study", *arguments, expect=2).stderr
