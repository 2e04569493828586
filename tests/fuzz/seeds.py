"""Writes small sound inputs for each fuzz target: seeds.py SCRATCH_FOLDER CORPUS_FOLDER."""

import io
import pathlib
import struct
import sys

from PIL import Image

import bags

CUT = "<CUT>"


LENS = "fx: 9, fy: 9, cx: 4, cy: 4, k1: 0.1, k2: 0, p1: 0, p2: 0"
IDENTITY = "[1,0,0,0, 0,1,0,0, 0,0,1,0, 0,0,0,1]"
DIALECTS = [
    "Camera.type: PinHole\nCamera.width: 8\nCamera.height:8\nStereo.b: 0.1\n"
    f"IMU.T_b_c1: {IDENTITY}\n" + "".join(f"Camera1.{key}\n" for key in LENS.split(", ")),
    '{"value0": {"T_imu_cam": [{px: 0, py: 0, pz: 0, qx: 0, qy: 0, qz: 0, qw: 1}], "intrinsics": '
    f'[{{camera_type: pinhole-radtan8, intrinsics: {{{LENS}}}}}], "resolution": [[8, 8]], '
    '"calib_accel_bias": [0,0,0,0,0,0,0,0,0.1], "cam_time_offset_ns": 5}}',
    " K: [9,0,4, 0,9,4, 0,0,1]\nD: [0,0,0,0,0]\nR: [1,0,0, 0,1,0, 0,0,1]\nwidth: 8\n"
    "height: 8\nP: [9,0,4,-1, 0,9,4,0, 0,0,1,0]\nline_delay: 1e-5\n"
    "lens_sigma: [1,1,1,1,0,0,0,0]\nmsak: a\n",
    "imu0: {gyroscopes: {M: &i [1,0,0, 0,1,0, 0,0,1], C_gyro_i: *i, A: *i}, Ta: *i}\n"]


def text_seeds(recording):
    def table(sensor):
        return "".join((recording / "mav0" / sensor / "data.csv").open().readlines()[:4])

    tracks = "time_ns,track_id,u,v\n1000,1,2.5,3\n1000,2,4,5\n50001000,,,\n"
    header = "time_ns,status,x,y,z,qx,qy,qz,qw," + ",".join(f"cov_{i}" for i in range(36))
    return {
        "calibration": [(recording / "rig.yaml").read_text(),
                        "%YAML:1.0\ncamera_model: ds\nintrinsics: [-0.3, 0.5, 9, 9, 4, 4]\n"
                        "distortion_model: none\nresolution: &r [8, 8]\ntimeshift_cam_imu: -1e-3\n"
                        "T_BS: {data: [0.7,-0.7,0,0, 0.7,0.7,0,0, 0,0,1,0, 0,0,0,1]}\n",
                        *DIALECTS],
        "calibration_folder": [
            f"cam0_calib: lens.yaml\nbody_T_cam0: {IDENTITY}\ntd: 0.01\nacc_n: 1\nacc_w: 1\n"
            f"gyr_n: 1\ngyr_w: 1\n{CUT}model_type: PINHOLE\nimage_width: 8\nimage_height: 8\n"
            f"projection_parameters: {{{LENS}}}\n"],
        "calibration_xml": [
            '<?xml version="1.0"?><s><image_size>8 8</image_size><a><_>"b c"</_></a><camera_matrix>'
            "<data>9. 0 4 0 9 4 0 0 1</data></camera_matrix><D>0 0 0 0</D></s>"],
        "colmap_text": [f"3 RADIAL 64 48 50 32 24 0.1 0.2\n{CUT}# a\n9 0 0 0 1 1 2 3 3 b c.jpg\n"
                        f"0.5 2 -1 4 5 40\n{CUT}40 1 2 3 4 5 6 0.5 9 1\n"],
        "frames": [table("cam0") + CUT + table("cam1")],
        "imu": [table("imu0"),
                "Title\nt [s];gx;gy;gz;ax (g);ay;az\n1,5E+3;0;−1;\"2\";1 000,5;0;(3)\n"],
        "matches": ["2000000000.png 7.5 1\n1 2 3 4 5 6 7.5\n1.0 7.5 0\n"],
        "poses": [f"{header}\n1,LOST{',' * 43}\n2,LOCALIZED,1,2,3,0,0,0,1{',1e-3' * 36}\n"],
        "settings": ["# a\nMax_Tracks: 1e2\npixel_sigma: 1,5\n", '{"a": "b"}'],
        "surveyed": ["time x y z sigma [mm]\n1.5 2 3 4 20\n"],
        "tracks": [tracks + CUT + tracks],
        "trajectory": ["# t x y z qx qy qz qw\n1403638536.57783 1 2 3 0.6 0 0 0.8\n",
                       "1403638536577830000,1,2,3,0.8,0.6,0,0" + ",0" * 9],
    }


def image_seed(mode, kind, **options):
    out = io.BytesIO()
    Image.effect_noise((9, 7), 50).convert(mode).save(out, kind, **options)
    return out.getvalue()


def binary_seeds(recording, scratch):
    jpeg = bags.read_euroc(recording)[::3]
    mixed = [jpeg] + [bags.read_euroc(recording, bags.raw(*layout))[::3]
                      for layout in (("bayer_rggb16", 2), ("bgra8",))]
    scratch /= "seed"
    return {
        "colmap_binary": [CUT.encode().join([
            struct.pack("<QIiQQ4d", 1, 3, 1, 64, 48, 50, 50, 32, 24),
            struct.pack("<QI7dI2sQ2dq", 1, 9, 1, 0, 0, 0, 1, 2, 3, 3, b"b\0", 1, 4, 5, 40),
            struct.pack("<QQ3d3BdQII", 1, 40, 1, 2, 3, 4, 5, 6, 0.5, 1, 9, 0)])],
        "driver_bag": [bags.write_mcap(scratch, m, chunk_bytes=0).read_bytes() for m in (
            bags.with_rig(bags.split_imu(bags.read_euroc(recording)), (6, 4)),
            bags.read_euroc(recording, lambda _: (
                "CompressedVideo", {"format": "h264", "data": b"\0\0\1\x67a"}))[::3])],
        "image": [image_seed("L", "JPEG"), image_seed("RGB", "JPEG", progressive=True),
                  image_seed("L", "PNG"), image_seed("P", "PNG"), image_seed("RGB", "PPM")],
        "mcap": [bags.write_mcap(scratch, m, compression, size).read_bytes() for m in mixed
                 for compression, size in (("", 0), ("", 999), ("lz4", 999), ("zstd", 999))],
        "ros1": [bags.write_ros1(scratch, m, compression, killed).read_bytes() for m in mixed
                 for compression, killed in (("none", False), ("none", True), ("lz4", False),
                                             ("bz2", False))],
        "sqlite": [bags.write_sqlite(scratch.with_suffix(".a"), jpeg).read_bytes(),
                   bags.pack_file(bags.write_sqlite(
                       scratch.with_suffix(".b"), mixed[1],
                       lambda m: bags.pack("zstd", bags.cdr(m)))).read_bytes()],
    }


def main(scratch, corpus):
    recording = bags.write_small_euroc(scratch / "frames", frames=2, size=(6, 4))
    seeds = binary_seeds(recording, scratch)
    for target, texts in text_seeds(recording).items():
        seeds[target] = [text.encode() for text in texts] + [texts[0].encode("utf-16")]
    for target, contents in seeds.items():
        (corpus / target).mkdir(parents=True, exist_ok=True)
        for index, content in enumerate(contents):
            (corpus / target / f"seed{index}").write_bytes(content)


if __name__ == "__main__":
    main(*map(pathlib.Path, sys.argv[1:]))
