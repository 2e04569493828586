"""A robot that brings its own tracks and map matches, as files."""

import json
import shutil

import numpy as np
from servers import Server
from sites import evaluate, pose_rows, summary

FOCAL, CENTRE = 300.0, np.array([320.0, 240.0])
CAM_FROM_IMU = np.array([[0, -1, 0, 0], [0, 0, -1, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
CALIBRATION = dict(cam0=dict(camera_model="pinhole", intrinsics=[FOCAL, FOCAL, *CENTRE],
                             distortion_model="none", distortion_coeffs=[], resolution=[640, 480],
                             T_cam_imu=CAM_FROM_IMU.tolist()))


def see(points, truth_row):
    """The ids, pixels and camera coordinates of the points in view."""
    offset, axis, scalar = points - truth_row[1:4], -truth_row[4:7], truth_row[7]
    in_imu = offset + 2 * np.cross(axis, np.cross(axis, offset) + scalar * offset)
    in_cam = in_imu @ CAM_FROM_IMU[:3, :3].T
    pixels = FOCAL * in_cam[:, :2] / in_cam[:, 2:] + CENTRE
    ids = np.flatnonzero((in_cam[:, 2] > 2) & np.all(np.abs(pixels - CENTRE) < CENTRE - 5, axis=1))
    return ids, pixels, in_cam


def write_inputs(drive, folder):
    """The drive's IMU, with tracks of random points, and matches with one keyframe."""
    random = np.random.default_rng(1)
    shutil.copytree(drive / "mav0/imu0", folder / "run/imu0")
    (folder / "run/cam0").mkdir()
    (folder / "camera.yaml").write_text(json.dumps(CALIBRATION))
    truth = np.loadtxt(drive / "truth.tum")[::20]
    points = truth[0, 1:4] + random.uniform([-9, -9, -2], [9, 9, 2], (500, 3))
    known, keyframe_pixels, in_keyframe = see(points, truth[0])
    x, y, z, w = truth[0, 4:]
    # The IMU's quaternion times that of imu_from_cam.
    camera = 0.5 * np.array([x - w - y - z, y + w - z + x, z - w + x + y, w + x - y + z])
    np.savetxt(folder / "keyframes.tum", [[7, *truth[0, 1:4], *camera]])
    tracks, matches = ["time_ns,track_id,u,v"], []
    for number, row in enumerate(truth):
        stamp = round(truth[0, 0]) * 10**9 + number * 10**8
        ids, pixels, _ = see(points, row)
        pixels += random.normal(0, 0.3, pixels.shape)
        tracks += [f"{stamp},{i},{pixels[i, 0]},{pixels[i, 1]}" for i in ids]
        if number % 4 == 0:
            groups = np.hstack([pixels, keyframe_pixels, in_keyframe])[np.intersect1d(ids, known)]
            matches += [f"{stamp}.png 7.0 {len(groups)}", " ".join(map(str, groups.ravel()))]
    (folder / "run/cam0/tracks.csv").write_text("\n".join(tracks) + "\n")
    (folder / "matches.txt").write_text("\n".join(matches) + "\n")


def test_tracks_and_matches_localize_in_process_and_through_a_server(pilotage, site, tmp_path):
    write_inputs(site.short, tmp_path)
    given = ["--matches", tmp_path / "matches.txt", "--calib", tmp_path / "camera.yaml"]
    store = ["--store", tmp_path / "store"]
    pilotage("map", "import", "own", *store, *given, "--keyframes", tmp_path / "keyframes.tum",
             "--pose-sigma", "0.01,0.1")
    run = ["localize", tmp_path / "run", "--map", "own", *given, "--out"]
    pilotage(*run, tmp_path / "here", *store)
    assert summary(tmp_path / "here")["localized_frames"] > 20
    error = evaluate(pilotage, tmp_path / "here/map.tum", site.short / "truth.tum")
    assert error["position_rmse_m"] < 0.05
    with Server(pilotage, *store) as server:
        pilotage(*run, tmp_path / "there", "--server", server.address)
    assert pose_rows(tmp_path / "there") == pose_rows(tmp_path / "here")
