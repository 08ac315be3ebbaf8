"""What files say of their scan is used."""

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

import nqrestore
from nqrestore.errors import InputError, InputWarning
from nqrestore.modalities.ct.description import describe_ct
from tests.modalities.ct.lopsided import chords, error, evenly, picture

ANGLES, TRUTH = np.arange(60) * 3.0, 0.04 * picture(48)


def counts(geometry=None):
    return 2e4 * np.exp(-0.04 * chords(geometry or evenly(60, 48), 48))[:, None]


def write(path, fields, units=()):
    with h5py.File(path, "w") as file:
        for name, values in fields.items():
            file[name] = values
        for name, unit in dict(units).items():
            file[name].attrs["units"] = unit
    return path


def nxtomo(folder, views, extra=(), units=(), angles=ANGLES):
    fields = {
        "definition": "NXtomo",
        "instrument/detector/data": np.concatenate([np.full_like(views[:1], 2e4), views]),
        "instrument/detector/image_key": [1] + [0] * len(views),
        "sample/rotation_angle": [0, *angles],
    } | dict(extra)
    within = ({f"entry/{k}": v for k, v in dict(each).items()} for each in (fields, units))
    return write(folder / "scan.nx", *within)


def exchange(folder, views, **extra):
    fields = {"data": views, "data_white": np.full_like(views[:1], 2e4), "theta": ANGLES} | extra
    named = {k if "/" in k else f"exchange/{k}": v for k, v in fields.items() if v is not None}
    return write(folder / "scan.h5", named)


def direct(path, **settings):
    return nqrestore.ct(path, algorithm="direct", **settings)


def assert_true_slice(result, pixel=1.0):
    assert error(result.image * pixel, TRUTH + 0 * result.image) < 0.13


def test_the_pixel_at_the_sample_and_the_height_of_a_row(tmp_path):
    sizes = {
        "instrument/detector/x_pixel_size": 6.5,
        "sample/x_pixel_size": 0.65,
        "sample/y_pixel_size": 1.3,
    }
    result = direct(
        nxtomo(tmp_path, counts().repeat(2, 1), sizes, dict.fromkeys(sizes, "\u00b5m")),
        output=tmp_path / "out.tif",
    )
    assert_true_slice(result, 0.65)
    assert result.picture.spacing["z"] == pytest.approx(1.3)


def test_a_flipped_detector(tmp_path):
    path = nxtomo(tmp_path, counts()[..., ::-1], {"instrument/detector/transformations/ry": 180})
    with h5py.File(path, "r+") as file:
        turn = file["entry/instrument/detector/transformations/ry"]
        turn.attrs.update(transformation_type="rotation", vector=[0, 1, 0], units="deg")
    assert_true_slice(direct(path))


def test_the_monitor(tmp_path):
    beam = np.linspace(1, 0.6, 60)
    path = nxtomo(tmp_path, counts() * beam[:, None, None], {"control/data": [1, *beam]})
    assert_true_slice(direct(path, correct_drift=False))


def test_distances_in_other_units(tmp_path):
    lengths = {
        "instrument/source/distance": -0.06,
        "instrument/detector/distance": 6,
        "instrument/detector/x_pixel_size": 2,
    }
    views = counts(evenly(60, 48, 360, source_distance=60))
    path = nxtomo(
        tmp_path, views, lengths, dict(zip(lengths, ["m", "cm", "mm"], strict=True)), 2 * ANGLES
    )
    assert error(direct(path).image, TRUTH) < 0.2


def test_a_stored_axis_yields_to_the_views(tmp_path):
    path = nxtomo(tmp_path, counts(), {"instrument/detector/x_rotation_axis_pixel_position": 28.0})
    with pytest.warns(InputWarning, match="puts the rotation axis at column 28"):
        assert_true_slice(direct(path))


def test_a_nexus_scan_with_no_definition(tmp_path):
    fields = {
        "entry/instrument/pco/data": np.concatenate([np.full((1, 1, 48), 2e4), counts()]),
        "entry/instrument/pco/image_key": [1] + [0] * 60,
        "entry/pco/stage_theta": [0, *ANGLES],
    }
    assert_true_slice(direct(write(tmp_path / "scan.nxs", fields)))


def test_a_stated_dark_value_and_rotation_step(tmp_path):
    extra = {
        "process/acquisition/dark_fields/dark_field_value": [3000],
        "process/acquisition/rotation/rotation_step": [3.5],
    }
    views, flat = counts(evenly(60, 48, 210)) + 3000, np.full((1, 1, 48), 23e3)
    assert_true_slice(
        direct(exchange(tmp_path, views, data_white=flat, data_dark=0 * flat, theta=None, **extra))
    )


def test_shifted_views_and_a_missing_angle(tmp_path):
    shifts = np.random.default_rng(0).uniform(-2, 2, 60)
    views = np.stack([counts(evenly(60, 48, center=23.5 + s))[v] for v, s in enumerate(shifts)])
    path = exchange(
        tmp_path, views, data_shift_x=shifts, theta=np.where(ANGLES == 30, np.nan, ANGLES)
    )
    with pytest.warns(InputWarning, match="1 of 60 views have no angle"):
        assert_true_slice(direct(path))


@pytest.mark.parametrize("name", ["tilt_{}.tif", "tilt{:+}.5.tif", "tilt{}.png"])
def test_signed_numbers_in_the_names_of_frames(tmp_path, name):
    views = np.uint16(1e3 * chords(evenly(60, 48), 48))
    for number, view in enumerate(views, -30):
        Image.fromarray(np.tile(view, (5, 1))).save(tmp_path / name.format(number))
    assert_true_slice(direct(tmp_path), 0.04e-3)


def test_two_series_in_one_folder(tmp_path):
    for scan, view in np.ndindex(2, 6):
        tifffile.imwrite(tmp_path / f"sample{scan}_{view:04}.tif", np.ones((5, 8)))
    with pytest.raises(InputError, match=r"sample0_0000\.tif and from sample1_0000\.tif"):
        direct(tmp_path)


def test_tomopy_angles_end_on_180():
    assert_true_slice(direct(0.04 * chords(evenly(46, 48, 184), 48), preset="tomopy"))


@pytest.mark.parametrize(
    ("name", "line"), [("series.tlt", "{}"), ("series.mrc.mdoc", "TiltAngle = {}")]
)
def test_an_mrc_tilt_series_with_its_angles(tmp_path, name, line):
    mrcfile = pytest.importorskip("mrcfile")
    order = np.random.default_rng(0).permutation(60)
    mrcfile.write(tmp_path / "series.mrc", np.float32(counts()[order].repeat(2, 1)), voxel_size=5)
    (tmp_path / name).write_text("\n".join(map(line.format, ANGLES[order])))
    assert describe_ct(tmp_path / "series.mrc")["format"] == "MRC tilt series"
    with pytest.warns(InputWarning, match="no flats"):
        assert_true_slice(direct(tmp_path / "series.mrc"), 0.5)
