import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import yaml
from PIL import Image
from scipy import ndimage

import nqrestore
from nqrestore.config.ct import RadonSettings
from nqrestore.errors import InputError, InputWarning, collected_warnings
from nqrestore.modalities.budget import INTERPRETER_BYTES
from nqrestore.modalities.ct.cone.geometry import ConeGeometry
from nqrestore.modalities.ct.cone.views import Views
from nqrestore.modalities.ct.readers.scan import Scan, in_memory
from nqrestore.modalities.ct.sinograms import Sinograms
from tests.modalities.ct.cone.ellipsoids import LOPSIDED, chords, circle, cube, volume
from tests.modalities.ct.lopsided import error

pytestmark = pytest.mark.usefixtures("folder")

GEOMETRY = circle(20, 32, 2.5, shift=(0.7, 0))
KNOWN = {
    "cone": True,
    "source_distance": 80,
    "center": GEOMETRY.center,
    "tilt": 0,
    "clockwise": False,
}


def views_of(geometry, radius, noise=0.01, ellipsoids=LOPSIDED):
    views = chords(geometry, radius, ellipsoids, fine=2).transpose(0, 2, 1)
    return views + noise * views.max() * np.random.default_rng(0).standard_normal(views.shape)


def truth_of(geometry, radius):
    return np.moveaxis(volume(cube(geometry), radius), -1, 0)


@pytest.fixture(scope="module")
def views():
    return views_of(GEOMETRY, 16)


@pytest.fixture(scope="module")
def default(views):
    return nqrestore.ct(views, **KNOWN)


def test_the_default_is_far_better_than_fdk_and_near_its_best_weight(views, default):
    truth, weight = truth_of(GEOMETRY, 16), default.config.regularizer.weight
    miss = error(default.image, truth)
    assert miss < 0.4 * error(nqrestore.ct(views, algorithm="direct", **KNOWN).image, truth)
    for factor in (0.4, 2.5):
        assert miss < 1.25 * error(
            nqrestore.ct(views, weight=factor * weight, **KNOWN).image, truth
        )


@pytest.mark.parametrize("algorithm", ["filtered-primal-dual", "irpam"])
def test_other_algorithms_reach_the_same_volume(algorithm):
    geometry = circle(8, 14, 2.5)
    views = views_of(geometry, 7)
    views[2, 5:8, 4:7] = np.nan
    given = KNOWN | {"source_distance": 35, "center": 6.5, "bounds": None, "scale": 1}
    given["regularizer"] = {"kind": "tv", "weight": 0.2}
    with pytest.warns(InputWarning, match="dead"):
        close = nqrestore.ct(views, algorithm={"kind": "admm", "tolerance": 1e-5}, **given)
        found = nqrestore.ct(views, algorithm={"kind": algorithm, "max_iterations": 150}, **given)
    assert found.history[-1].energy == pytest.approx(close.history[-1].energy, rel=0.02)
    assert error(found.image, close.image) < 0.04


def test_rows_and_size_cut_from_the_same_volume(views, default):
    same = KNOWN | {"weight": default.config.regularizer.weight, "scale": default.config.scale}
    part = nqrestore.ct(views, rows="8:15:3", size=20, **same).image
    assert error(part, default.image[8:15:3, 6:-6, 6:-6]) < 0.01
    assert error(nqrestore.ct(views, rows=20, **same).image, default.image[20]) < 0.01


def test_a_fixed_pattern_leaves_little_speckle_on_the_axis():
    views = views_of(circle(20, 64, 2.5, shift=(0.7, 0)), 32)
    pattern = ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 3, (64, 64)), 0.7)
    job = KNOWN | {"source_distance": 160, "center": 32.2, "rows": "24:40", "size": 6}
    clean, kept, removed = (
        nqrestore.ct(each, algorithm="direct", remove_rings=rings, **job).image
        for each, rings in ((views, False), (views + pattern, False), (views + pattern, "auto"))
    )
    assert error(removed, clean) < 0.4 * error(kept, clean)


@pytest.mark.parametrize(("center", "is_wrong"), [(31.5, False), (37, True)])
def test_blurred_noise_is_not_taken_for_a_wrong_model(center, is_wrong):
    views = views_of(circle(60, 64, 2.5).band(range(30, 34)), 20, noise=0)
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 2, views.shape), (0, 1, 1))
    job = KNOWN | {"source_distance": 160, "center": center, "weight": 5}
    job["algorithm"] = {"kind": "filtered-primal-dual", "max_iterations": 20}
    with collected_warnings() as told:
        nqrestore.ct(views + noise, values="line-integrals", **job)
    assert any("does not explain the data" in each for each in told) == is_wrong


def test_a_folder_of_counts_lying_on_its_side(command):
    geometry = circle(24, 64, 2.5, arc=-360, shift=(2.4, 0), tilt=2)
    beam = np.random.default_rng(1).uniform(20000, 40000, (64, 64))
    counts = 100 + beam * np.exp(-views_of(geometry, 32, 0).transpose(0, 2, 1) / 20)
    Path("scan").mkdir()
    frames = {f"view{15 * n}": each for n, each in enumerate(counts)}
    for name, frame in (frames | {"flat": 100 + beam, "dark": 100 + 0 * beam}).items():
        Image.fromarray(frame.round().astype(np.uint16)).save(f"scan/{name}.png")
    lengths = "--source-distance 40 --detector-distance 40 --pixel-size 0.5"
    said = command(f"ct scan -o out.tif --cone --bin 2 {lengths}").output
    assert "horizontally" in said and "clockwise" in said
    # A voxel is 0.5 long, and stands for two of the phantom's.
    found = tifffile.imread("out.tif")
    assert error(found * 0.25 * 20, truth_of(geometry.binned(2), 16)) < 0.1
    command("run out.tif.run.yaml -o again.tif")
    assert np.array_equal(tifffile.imread("again.tif"), found)


def test_nxtomo_brings_its_geometry(views, default):
    with h5py.File("scan.nx", "w") as file:
        file["entry/definition"] = "NXtomo"
        detector = file.create_group("entry/instrument/detector")
        detector["data"] = np.concatenate([np.ones((1, 32, 32)), np.exp(-views / 10)])
        detector["image_key"] = [1] + [0] * 20
        file["entry/sample/rotation_angle"] = [0, *GEOMETRY.angles]
        lengths = {"detector/x_pixel_size": 0.3, "detector/distance": 16, "source/distance": -8}
        for name, length in lengths.items():
            file.create_dataset(f"entry/instrument/{name}", data=length).attrs["units"] = "mm"
    result = nqrestore.ct("scan.nx", cone=True)
    assert result.picture.spacing == pytest.approx(dict.fromkeys("zyx", 0.1))
    assert error(result.image, default.image) < 0.05


@pytest.mark.parametrize("algorithm", ["auto", "direct"])
def test_slabs_match_the_whole_within_their_budget(algorithm, command):
    geometry = ConeGeometry(np.arange(12) * 30.0, 48, 128, 300, 23.5, 60, 1.0)
    tower = [
        each._replace(middle=np.add(each.middle, (0, 0, level)))
        for each in LOPSIDED
        for level in (-2.3, -1.1, 0, 1.2, 2.4)
    ]
    np.save("scan.npy", views_of(geometry, 24, ellipsoids=tower))
    line = f"ct scan.npy --cone --source-distance 300 --center-row 60 --algorithm {algorithm}"
    line += " --weight 0.5 --center 23.5 --tilt 1 --set degradation.clockwise=false"
    line += " --keep-rings --set degradation.remove_zingers=false"
    line += " --set degradation.correct_drift=false"
    command(f"{line} -o whole.tif")
    spare = 9_000_000 if algorithm == "auto" else 4_000_000
    tracemalloc.start()
    command(f"{line} -o slabs.tif --max-memory {int(INTERPRETER_BYTES) + spare}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert spare / 2 < peak < spare
    assert yaml.safe_load(Path("slabs.tif.run.yaml").read_text())["degradation"]["slab"] <= 64
    assert error(tifffile.imread("slabs.tif"), tifffile.imread("whole.tif")) < 0.005


def test_workers_share_the_slabs(views, command):
    np.save("scan.npy", views)
    line = "ct scan.npy --cone --source-distance 80 --algorithm direct --set degradation.slab=16"
    command(f"{line} -o one.tif")
    command(f"{line} -o two.tif --jobs 2")
    assert np.array_equal(tifffile.imread("one.tif"), tifffile.imread("two.tif"))


def test_a_simulation_returns_its_volume():
    truth = truth_of(GEOMETRY, 16)[4:-4]
    tifffile.imwrite("truth.tif", truth)
    result = nqrestore.ct(
        "truth.tif", cone=True, source_distance=80, view_count=16, simulate={"noise": 0.05}
    )
    assert error(result.image, truth) < 0.05


@pytest.mark.parametrize(("distance", "is_named"), [(80, True), (2000, False)])
def test_a_wide_cone_without_the_flag_is_named(views, command, distance, is_named):
    np.save("scan.npy", views)
    said = command(f"ct scan.npy -o out.tif --source-distance {distance} --algorithm direct").output
    assert ("Add --cone" in said) == is_named


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"source_distance": None}, "--source-distance"),
        ({"source_distance": 10}, "within the object"),
        ({"center_row": 500}, "--center-row"),
        ({"bin": 16}, "--bin 16"),
        ({"pixel_size": (2, 1)}, "square"),
        ({"max_memory": "100MB"}, "thinnest slabs"),
        ({"cone": False, "bin": 2}, "cone"),
    ],
)
def test_what_cannot_be_a_cone_is_refused(views, changed, message):
    with pytest.raises(InputError, match=message):
        nqrestore.ct(views, **KNOWN | changed)


def test_one_row_is_no_cone(views):
    with pytest.raises(InputError, match="Leave out --cone"):
        nqrestore.ct(views[:, 16], **KNOWN)


def test_the_measured_scan_is_calibrated(real_data):
    lengths = {"source_distance": 308.7, "detector_distance": 149, "pixel_size": 0.37026}
    with pytest.warns(InputWarning):
        config = nqrestore.ct(
            real_data / "ct_cone/projections", cone=True, rows=240, algorithm="direct", **lengths
        ).config
    found = config.degradation
    assert (config.axes, found.clockwise) == ("axy", True)
    assert (found.center, found.tilt) == (pytest.approx(177, abs=0.5), pytest.approx(-0.9, abs=0.1))


@pytest.mark.parametrize("beam", [{}, {"source_distance": 60}], ids=["parallel", "fan"])
def test_the_solver_also_finds_the_minimum_for_a_slice(beam):
    job = {
        "input": "shepp-logan:32",
        "simulate": {"noise": 0.1},
        "degradation": {"kind": "radon", "view_count": 16, **beam},
        "regularizer": {"kind": "tv", "weight": 0.05},
    }
    found, admm = (
        nqrestore.run(job | {"algorithm": name}) for name in ("filtered-primal-dual", "admm")
    )
    assert found.converged
    assert found.history[-1].energy == pytest.approx(admm.history[-1].energy, rel=0.005)


def test_views_that_the_stage_displaced_are_moved_back(views):
    shifts = np.random.default_rng(0).integers(-2, 3, (len(views), 2))
    shaken = np.stack([np.roll(*pair, axis=(0, 1)) for pair in zip(views, shifts, strict=True)])
    scan, settings = Scan("", in_memory(shaken), shifts=shifts), RadonSettings(cone=True)
    settings = settings.without_automatic()
    found = Views(Sinograms(scan, settings), scan, GEOMETRY, np.arange(len(views)))[range(8, 20)]
    assert found[:, 2:-2] == pytest.approx(views.transpose(0, 2, 1)[:, 2:-2, 8:20], abs=1e-5)
