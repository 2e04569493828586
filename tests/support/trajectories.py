"""TUM trajectories as {nanoseconds: 4x4 matrix}, for tests that move or compare them."""

import decimal

import numpy as np


def rotation_from_quaternion(x, y, z, w):
    x, y, z, w = np.array([x, y, z, w]) / np.linalg.norm([x, y, z, w])
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross


def quaternion_from_rotation(r):
    """x y z w, as the leading eigenvector of Davenport's matrix."""
    skew = [r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]]
    matrix = np.empty((4, 4))
    matrix[:3, :3] = r + r.T - np.trace(r) * np.eye(3)
    matrix[3, :3] = matrix[:3, 3] = skew
    matrix[3, 3] = np.trace(r)
    return np.linalg.eigh(matrix)[1][:, -1]


def transform(angle_axis=(0, 0, 0), translation=(0, 0, 0)):
    angle = np.linalg.norm(angle_axis)
    vector = np.array(angle_axis) * np.sinc(angle / (2 * np.pi)) / 2
    pose = np.eye(4)
    pose[:3, :3] = rotation_from_quaternion(*vector, np.cos(angle / 2))
    pose[:3, 3] = translation
    return pose


def read_tum(path):
    poses = {}
    for line in path.read_text().splitlines():
        if line and not line.startswith("#"):
            time, *values = line.split()
            pose = transform(translation=[float(value) for value in values[:3]])
            pose[:3, :3] = rotation_from_quaternion(*map(float, values[3:]))
            poses[int(decimal.Decimal(time) * 10**9)] = pose
    return poses


def write_tum(path, poses):
    with open(path, "w") as file:
        for time, pose in poses.items():
            values = [*pose[:3, 3], *quaternion_from_rotation(pose[:3, :3])]
            print(f"{time // 10**9}.{time % 10**9:09d}", *(f"{v:.9f}" for v in values), file=file)
    return path


def moved(new_from_old, poses):
    return {time: new_from_old @ pose for time, pose in poses.items()}


def perturbed(poses, sigma_m, sigma_deg, seed):
    random = np.random.default_rng(seed)
    result = {}
    for time, pose in poses.items():
        result[time] = pose @ transform(random.normal(0, np.radians(sigma_deg), 3),
                                        random.normal(0, sigma_m, 3))
    return result


def pose_at(poses, time):
    """The pose nearest in time, which must be within 10 ms."""
    nearest = min(poses, key=lambda other: abs(other - time))
    assert abs(nearest - time) < 10**7
    return poses[nearest]


def position_errors(poses, truth):
    return np.array([np.linalg.norm(pose[:3, 3] - pose_at(truth, time)[:3, 3])
                     for time, pose in poses.items()])


def first_keyframe_gauge(keyframes, truth):
    """map_from_site for a map built without poses: its first keyframe, at the origin, has the
    true position and heading."""
    time = min(keyframes, key=lambda time: np.linalg.norm(keyframes[time][:3, 3]))
    first, true = keyframes[time], pose_at(truth, time)
    turn = first[:3, :3] @ true[:3, :3].T
    gauge = transform([0, 0, np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])])
    gauge[:3, 3] = first[:3, 3] - gauge[:3, :3] @ true[:3, 3]
    return gauge
