"""Every format gives back the image that went in, upright and at its size."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import nqrestore
from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.cfl import read_all_dimensions, write_cfl
from nqrestore.modalities.mri.description import describe, describe_mri
from tests.modalities.mri.scans import (
    along,
    coil_kspace,
    coil_maps,
    complex_noise,
    direct,
    error,
    header,
    lines,
    lopsided,
    radial,
    readout,
    to_kspace,
    write_ismrmrd,
)

pytestmark = pytest.mark.filterwarnings("error::nqrestore.errors.InputWarning")

IMAGE = lopsided()
KSPACE = coil_kspace(IMAGE)
COILS_LAST = np.moveaxis(KSPACE, 0, -1)
ROWS, COLUMNS = IMAGE.shape
PLAIN = header((COLUMNS, ROWS, 1), (COLUMNS, ROWS, 1))
CLOSE = 0.01


@pytest.mark.parametrize("shape", [(ROWS, COLUMNS, 1, 4), (1, ROWS, COLUMNS, 4)])
def test_bart_keeps_its_dimensions(tmp_path, shape):
    write_cfl(tmp_path / "k.cfl", COILS_LAST.reshape(shape))
    direct(tmp_path / "k.cfl", output=tmp_path / "out.cfl")
    written = read_all_dimensions(tmp_path / "out.cfl")
    assert written.shape[:4] == (*shape[:3], 1)
    assert error(written.squeeze(), IMAGE) < CLOSE


def test_bart_slices_and_echoes_stay_apart(tmp_path):
    factors = np.array([[1, 2, 3], [4, 5, 6]])
    kspace = np.multiply.outer(COILS_LAST, factors)
    write_cfl(tmp_path / "k.cfl", kspace.reshape(ROWS, COLUMNS, 1, 4, 1, 2, *[1] * 7, 3))
    assert error(direct(tmp_path / "k.hdr"), np.multiply.outer(factors, IMAGE)) < CLOSE


def test_a_short_cfl_is_refused(tmp_path):
    write_cfl(tmp_path / "k.cfl", COILS_LAST)
    (tmp_path / "k.cfl").write_bytes(b"\0" * 80)
    with pytest.raises(InputError, match="has 80 bytes"):
        direct(tmp_path / "k.cfl")


def test_containers_give_their_one_complex_array(tmp_path):
    np.savez(tmp_path / "k.npz", data=KSPACE, mask=np.ones(IMAGE.shape))
    savemat(tmp_path / "k.mat", {"raw": COILS_LAST, "notes": np.eye(3)})
    assert error(direct(tmp_path / "k.npz"), IMAGE) < CLOSE
    assert error(direct(tmp_path / "k.mat", axes="yxc"), IMAGE) < CLOSE
    with pytest.warns(InputWarning, match="--axes"):
        assert error(direct(tmp_path / "k.mat"), IMAGE) < CLOSE


def test_matlab_73_has_its_axes_reversed(tmp_path):
    with h5py.File(tmp_path / "k.mat", "w", userblock_size=512) as file:
        file["raw"] = np.rec.fromarrays([KSPACE.T.real, KSPACE.T.imag], names="real,imag")
        file["raw"].attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "k.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert error(direct(tmp_path / "k.mat"), IMAGE) < CLOSE


@pytest.mark.parametrize("axes", [None, "scyx", "zcyx"])
def test_bare_slices_with_one_left_blank(axes):
    factors = np.array([1, 0, 2])
    image = direct(np.multiply.outer(factors, KSPACE), axes=axes)
    assert error(image, np.multiply.outer(factors, IMAGE)) < CLOSE


def test_a_volume_is_solved_in_planes_and_keeps_its_order():
    volume = lopsided((7, 24, 21))
    assert error(direct(coil_kspace(volume), axes="czyx"), volume) < 0.02
    mask = np.random.default_rng(0).random((7, 24, 1)) < 0.8
    kspace = to_kspace(volume, 3) * mask
    axes = (0, 1, 2)
    expected = np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(kspace), axes=axes, norm="ortho"))
    assert error(direct(kspace, axes="zyx", complex=True), expected) < 1e-5


def test_fastmri_ignores_padding_and_crops(tmp_path):
    kspace = np.stack([to_kspace(np.pad(IMAGE, [(16, 17), (0, 0)]))] * 2)
    mask = np.arange(COLUMNS) != 6
    wanted = kspace * mask
    wanted[..., :2] = wanted[..., -2:] = 0
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["kspace"], file["mask"] = kspace, mask
        file["ismrmrd_header"] = header((66, COLUMNS, 1), (ROWS, 36, 1), center=18, last=35)
    expected = direct(wanted, axes="syx")[:, 17:50, 2:38]
    assert error(direct(tmp_path / "k.h5"), expected) < 1e-4


def test_ismrmrd_sorts_its_readouts(tmp_path):
    wide = to_kspace(np.pad(coil_maps(IMAGE.shape) * IMAGE, [(0, 0), (0, 0), (10, 10)]))
    junk = complex_noise((4, 60), 50)
    readouts = [readout(junk, 16, flags=[flag]) for flag in (23, 24, 26, 31)]
    for y in range(ROWS):
        backwards = readout(wide[:, y, ::-1], y + 3, flags=[22], average=1)
        padded = np.pad(3 * wide[:, y], [(0, 0), (2, 5)], constant_values=99)
        readouts += [
            readout(padded, y + 3, discard_pre=2, discard_post=5, center_sample=32),
            backwards,
        ]
    xml = header((60, ROWS, 1), (COLUMNS, ROWS, 1), center=ROWS // 2 + 3, last=ROWS + 2)
    result = nqrestore.mri(write_ismrmrd(tmp_path / "k.h5", xml, readouts), algorithm="direct")
    assert error(result.image, 2 * IMAGE) < CLOSE
    assert result.picture.spacing == {"y": 2, "x": 2}


def test_ismrmrd_keeps_slices_and_contrasts_apart(tmp_path):
    factors = np.array([[1, 2], [3, 4]])
    readouts = [
        each
        for e, s in np.ndindex(2, 2)
        for each in lines(factors[e, s] * KSPACE, contrast=e, slice=s)
    ]
    image = direct(write_ismrmrd(tmp_path / "k.h5", PLAIN, readouts))
    assert error(image, np.multiply.outer(factors, IMAGE)) < CLOSE


def test_ismrmrd_partial_echo_and_zero_filling(tmp_path):
    readouts = [readout(KSPACE[:1, y, 8:], y, center_sample=12) for y in range(ROWS)]
    xml = header((COLUMNS, ROWS, 1), (COLUMNS, 2 * ROWS, 1), fov=(80, 66, 5))
    filled = np.pad(KSPACE[0, :, 8:], [(17, 16), (8, 0)]) * np.sqrt(2)
    assert error(direct(write_ismrmrd(tmp_path / "k.h5", xml, readouts)), direct(filled)) < 1e-4


def test_separate_calibration_lines_make_maps_but_no_image(tmp_path):
    other = coil_kspace(7.0 * (IMAGE > 0))
    readouts = lines(KSPACE)[::2] + lines(other, flags=[20])[8:25]
    result = nqrestore.mri(write_ismrmrd(tmp_path / "k.h5", PLAIN, readouts), weight=1e-4)
    assert error(result.image, IMAGE) < 0.05


def test_noise_scans_whiten_a_noisy_coil_away(tmp_path):
    levels = np.array([0.01, 0.01, 0.01, 0.2])[:, None]
    noisy = lines(KSPACE + complex_noise(KSPACE.shape, levels[..., None]))
    # A readout four times as slow has half the noise.
    scan = readout(complex_noise((4, 2000), levels / 2, seed=1), flags=[19], sample_time_us=20)
    plain = direct(write_ismrmrd(tmp_path / "plain.h5", PLAIN, noisy))
    path = write_ismrmrd(tmp_path / "white.h5", PLAIN, [scan, *noisy])
    white = nqrestore.mri(path, algorithm="direct")
    assert error(white.image, IMAGE) < 0.5 * error(plain, IMAGE)
    assert white.config.sigma == pytest.approx(np.sqrt(np.mean(levels**2)), rel=0.05)


def test_ismrmrd_trajectory_with_density_weights(tmp_path):
    image, trajectory = lopsided((32, 32)), radial(32, 60)
    samples = along(trajectory, image[None])
    stored = np.concatenate([trajectory[..., ::-1] / 32, np.ones((60, 64, 1))], axis=-1)
    readouts = [readout(samples[:, n], n, positions=stored[n]) for n in range(60)]
    xml = header((32, 32, 1), (32, 32, 1), trajectory="radial")
    assert error(direct(write_ismrmrd(tmp_path / "k.h5", xml, readouts)), image) < 0.15


def test_description(tmp_path):
    described = describe_mri(write_ismrmrd(tmp_path / "k.h5", PLAIN, lines(KSPACE)[3:]))
    assert (described["coils"], described["image"]) == ("4", "33 x 40")
    assert "90.9%" in described["sampling"]
    np.save(tmp_path / "picture.npy", IMAGE)
    assert describe_mri(tmp_path / "picture.npy") is None
    path = write_ismrmrd(tmp_path / "r.h5", PLAIN.replace("cartesian", "radial"), lines(KSPACE))
    described = describe(str(path))
    assert described["command"] == "nqrestore mri"
    assert "Give --trajectory" in described["as k-space"]
