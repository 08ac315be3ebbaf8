"""Every layout of one small scan must give the same slices."""

import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile

import nqrestore
from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.registry import read_array
from nqrestore.modalities.ct.description import describe_ct
from nqrestore.modalities.ct.operators.geometry import Grid
from nqrestore.modalities.ct.operators.radon import Radon
from tests.modalities.ct.lopsided import chords, error, evenly, picture

GEOMETRY = evenly(60, 48, center=25.0)
DENSITIES = np.array([0.02, 0.04, 0.06, 0.03, 0.05])
INTEGRALS = chords(GEOMETRY, 48)[:, None] * DENSITIES[:, None]
DARKS = np.full((2, 5, 48), 100, np.uint16) + np.arange(48, dtype=np.uint16)
FLATS = np.tile(np.random.default_rng(0).integers(30000, 50000, (5, 48), np.uint16), (2, 1, 1))
COUNTS = np.rint(DARKS[0] + (FLATS[0] - DARKS[0]) * np.exp(-INTEGRALS)).astype(np.uint16)


def slices(source, **settings):
    return nqrestore.ct(source, algorithm="direct", **settings).image


@pytest.fixture(scope="module")
def expected():
    volume = slices(INTEGRALS, center=25)
    assert error(volume, picture(48) * DENSITIES[:, None, None]) < 0.12
    return volume


def write_exchange(path, counts=COUNTS, **others):
    fields = {"data_white": FLATS, "data_dark": DARKS, "theta": GEOMETRY.angles} | others
    with h5py.File(path, "w") as file:
        file["exchange/data"] = counts
        for name, values in fields.items():
            if values is not None:
                file[f"exchange/{name}"] = values
    return path


def write_nxtomo(folder):
    frames = np.concatenate([DARKS, FLATS[:1], COUNTS[:30], 0 * DARKS, COUNTS[30:], FLATS[1:]])
    keys = np.repeat([2, 1, 0, 3, 0, 1], [2, 1, 30, 2, 30, 1])
    angles = np.zeros(len(keys))
    angles[keys == 0] = GEOMETRY.radians
    with h5py.File(folder / "frames.h5", "w") as file:
        file.create_dataset("frames", data=frames, compression="gzip")
    with h5py.File(folder / "scan.nxs", "w") as file:
        entry = file.create_group("entry1/tomo_entry")
        entry["definition"] = "NXtomo"
        entry["instrument/detector/data"] = h5py.ExternalLink("frames.h5", "frames")
        entry["instrument/detector/image_key"] = keys
        entry["instrument/detector/x_pixel_size"] = 0.5
        entry["sample/rotation_angle"] = angles
        entry["sample/rotation_angle"].attrs["units"] = "rad"
    return folder / "scan.nxs"


def test_data_exchange(tmp_path, expected):
    path = write_exchange(tmp_path / "scan.h5")
    result = nqrestore.ct(path, algorithm="direct")
    assert result.config.degradation.center == pytest.approx(25, abs=0.1)
    assert error(result.image, expected) < 0.02
    assert error(slices(f"{path}:/exchange/data", center=25), expected) < 1e-3
    assert describe_ct(path)["angles"] == "60 from 0 to 177 degrees"


def test_data_exchange_in_sinogram_order_and_radians(tmp_path, expected):
    path = write_exchange(tmp_path / "scan.h5", COUNTS.transpose(1, 0, 2), theta=GEOMETRY.radians)
    with h5py.File(path, "r+") as file:
        file["exchange/data"].attrs["axes"] = "y:theta:x"
        file["exchange/theta"].attrs["units"] = "radians"
    assert error(slices(path, center=25), expected) < 1e-3


@pytest.mark.parametrize("flats", [None, 0 * FLATS], ids=["absent", "zero"])
def test_data_exchange_without_flats_or_angles(tmp_path, expected, flats):
    counts = 900 * np.exp(-INTEGRALS)
    path = write_exchange(tmp_path / "s.h5", counts, data_white=flats, data_dark=None, theta=None)
    with pytest.warns(InputWarning, match="no flats"):
        assert error(slices(path, center=25), expected) < 1e-3


def test_nxtomo_with_a_link_invalid_frames_and_a_pixel_size(tmp_path, expected):
    path = write_nxtomo(tmp_path)
    assert error(slices(path, center=25), expected / 0.5) < 1e-3
    (tmp_path / "frames.h5").unlink()
    with pytest.raises(InputError, match=r"links to frames\.h5"):
        slices(path)


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"byteorder": ">"}])
def test_tiff_stacks_with_flats_and_darks(tmp_path, expected, options):
    for name, frames in {"scan": COUNTS, "flats": FLATS, "darks": DARKS[0]}.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", frames, **options)
    fields = {name: tmp_path / f"{name}.tif" for name in ("flats", "darks")}
    assert error(slices(tmp_path / "scan.tif", center=25, **fields), expected) < 1e-3


def test_a_folder_is_read_in_numeric_order_with_its_flats_and_darks(tmp_path, expected):
    (tmp_path / "darks").mkdir()
    for name, frames in {"ref_tomo": COUNTS, "ref_flat": FLATS, "darks/ref": DARKS}.items():
        for index, frame in enumerate(frames):
            tifffile.imwrite(tmp_path / f"{name}_{index}.tif", frame)
    assert error(slices(tmp_path, center=25), expected) < 1e-3


@pytest.mark.parametrize("order", "CF")
def test_npy_with_chosen_rows_and_views(tmp_path, expected, order):
    np.save(tmp_path / "scan.npy", np.repeat(INTEGRALS, 2, axis=0).copy(order))
    found = slices(tmp_path / "scan.npy", center=25, rows="1:4:2", views="::2")
    assert error(found, expected[1:4:2]) < 1e-3
    # Ring removal differs a little between the two scans. Without it they agree to rounding.
    plain = {"center": 25, "remove_rings": False}
    found = slices(tmp_path / "scan.npy", rows="1:4:2", views="::2", **plain)
    assert error(found, slices(INTEGRALS, **plain)[1:4:2]) < 1e-5


def test_a_simulation_refuses_an_angle_that_is_no_number(tmp_path):
    np.save(tmp_path / "angles.npy", np.append(np.arange(0.0, 180, 10), np.nan))
    degradation = {"kind": "radon", "angles": str(tmp_path / "angles.npy")}
    job = {"input": "circles:32", "simulate": {"noise": 0.01}, "degradation": degradation}
    with pytest.raises(InputError, match="are not numbers"):
        nqrestore.run(job | {"algorithm": "direct"})


def test_a_volume_goes_to_both_halves_of_a_bart_pair(tmp_path, expected):
    slices(INTEGRALS, center=25, output=tmp_path / "volume.cfl")
    assert error(read_array(tmp_path / "volume.cfl"), expected) < 1e-5
    assert not list(tmp_path.glob("*partial*"))


def test_a_helsinki_struct_brings_its_geometry(tmp_path):
    geometry = evenly(180, 80, arc=360, source_distance=200)
    parameters = {
        "angles": geometry.angles,
        "distanceSourceOrigin": 20.0,
        "distanceSourceDetector": 40.0,
        "pixelSize": 0.05,
        "pixelSizePost": 0.2,
    }
    struct = {"sinogram": 0.1 * chords(geometry, 64), "parameters": parameters}
    scipy.io.savemat(tmp_path / "scan.mat", {"CtDataFull": struct})
    assert error(slices(tmp_path / "scan.mat", size=64), picture(64)) < 0.08


@pytest.mark.parametrize("size", [63, 64])
def test_the_scikit_image_preset(size):
    transform = pytest.importorskip("skimage.transform")
    sinogram = transform.radon(picture(size), np.arange(180.0))
    assert error(slices(sinogram, preset="scikit-image"), picture(size)) < 0.08
    assert error(slices(sinogram, preset="scikit-image"), transform.iradon(sinogram)) < 0.035


@pytest.mark.parametrize("size", [63, 64])
def test_the_astra_preset(size):
    astra = pytest.importorskip("astra")
    radians = np.radians(np.arange(180.0))
    views = astra.create_proj_geom("parallel", 1.0, size, radians)
    projector = astra.create_projector("linear", views, astra.create_vol_geom(size, size))
    sinogram = astra.create_sino(picture(size), projector)[1]
    assert error(slices(sinogram, preset="astra", angles=radians), picture(size)) < 0.07


@pytest.mark.parametrize("size", [63, 64])
def test_the_matlab_preset(size):
    # MATLAB turns the image about pixel floor((size + 1) / 2), counted from 1.
    padded = np.pad(picture(size), (1 - size % 2, 0))
    sinogram = Radon(evenly(180, 95), Grid(padded.shape)).forward(padded[None]).T
    assert error(slices(sinogram, preset="matlab", size=size), picture(size)) < 0.08


def test_memory_does_not_grow_with_the_slices(tmp_path):
    sinogram, peaks = chords(evenly(60, 128), 128).astype(np.float32), []
    for rows in (2, 16, 64):
        np.save(tmp_path / "scan.npy", np.repeat(sinogram[:, None], rows, axis=1))
        tracemalloc.start()
        nqrestore.ct(tmp_path / "scan.npy", algorithm="direct", output=tmp_path / "volume.tif")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert tifffile.imread(tmp_path / "volume.tif").shape == (64, 128, 128)
    assert peaks[2] < 1.2 * peaks[1]


SINOGRAM = INTEGRALS[:, 2]


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (SINOGRAM, {"angles": GEOMETRY.radians}, "radians"),
        (SINOGRAM, {"angles": "0:3.1416"}, "radians"),
        (SINOGRAM, {"angles": np.arange(50)}, "50 angles, but the sinogram has 60 views"),
        (SINOGRAM.T, {"angles": GEOMETRY.angles}, "transposed"),
        (SINOGRAM.T, {"angles": "0:180"}, "transposed"),
        (SINOGRAM[:48].T, {"angles": GEOMETRY.angles[:48]}, "transposed"),
        (INTEGRALS.transpose(1, 0, 2), {"angles": GEOMETRY.angles}, "--axes yax"),
        (1000 * np.exp(-SINOGRAM), {}, "raw counts"),
        (COUNTS, {"flats": DARKS, "darks": FLATS}, "swapped"),
        (COUNTS, {"flats": FLATS[..., 1:]}, "The flats are 2 x 5 x 47"),
        (chords(evenly(60, 48, arc=360), 48), {}, "0:360"),
        (SINOGRAM, {"center": -3}, "off the detector"),
        (SINOGRAM, {"views": "70:"}, "none of the 60 views"),
        (SINOGRAM, {"source_distance": 5}, "within the object"),
        (SINOGRAM[0], {}, "no sinogram"),
    ],
)
def test_a_mix_up_is_named(data, settings, cause):
    with pytest.raises(InputError, match=cause):
        slices(data, **settings)


def test_the_options_that_the_messages_offer(expected):
    for found in (
        slices(SINOGRAM, center=25, angles=GEOMETRY.radians, angle_unit="radians"),
        slices(SINOGRAM.T, center=25, axes="xa"),
        slices(SINOGRAM, center=25, clockwise=True)[::-1],
    ):
        assert error(found, expected[2]) < 0.01


def test_dead_rays_are_counted(expected):
    counts = COUNTS.copy()
    counts[:, :, 30] = 0
    with pytest.warns(InputWarning, match="300 of 14400 rays"):
        assert error(slices(counts, flats=FLATS, darks=DARKS, center=25), expected) < 0.05
