"""ISMRMRD files as converters really write them, and headers that the data contradicts."""

import h5py
import numpy as np
import pytest

import nqrestore
from nqrestore.errors import InputError, InputWarning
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

IMAGE = lopsided((32, 40))
KSPACE = coil_kspace(IMAGE)
PLAIN = header((40, 32, 1), (40, 32, 1))
SAGITTAL = {"read_dir": (0, 0, 1), "phase_dir": (0, 1, 0), "slice_dir": (-1, 0, 0)}


@pytest.fixture
def scan(tmp_path):
    return lambda readouts, xml=PLAIN: write_ismrmrd(tmp_path / "k.h5", xml, readouts)


def slices(places):
    return [
        each
        for counter, x in enumerate(places)
        for each in lines(x * KSPACE, slice=counter, position=(x, -10, 30), **SAGITTAL)
    ]


@pytest.mark.parametrize("places", [(26, 32, 20), (32, 26, 20)])
@pytest.mark.parametrize("name", ["out.nii", "out.dcm"])
def test_slices_reach_their_place_in_the_patient(scan, tmp_path, places, name):
    itk = pytest.importorskip("SimpleITK")
    direct(scan(slices(places)), output=tmp_path / name)
    volume = itk.ReadImage(tmp_path / name)
    # The bright disc is 6 pixels along the readout and 5 against the phase from the middle.
    values = [
        volume[volume.TransformPhysicalPointToIndex((x, -10.0 - 10, 30.0 + 12))]
        for x in (20.0, 26.0, 32.0)
    ]
    np.testing.assert_allclose(values, np.multiply((20, 26, 32), IMAGE[11, 26]), rtol=0.01)


def test_an_uneven_stack_is_ordered_with_a_warning(scan):
    with pytest.warns(InputWarning, match="even stack"):
        image = direct(scan(slices((26, 50, 20))))
    assert error(image, np.multiply.outer((20, 26, 50), IMAGE)) < 0.01


@pytest.mark.parametrize("center", [19, 10])
def test_a_reversed_partial_echo_lies_like_a_forward_one(scan, center):
    forward = lines(KSPACE[..., 10:], center_sample=10)
    backward = lines(KSPACE[..., :9:-1], center_sample=center, flags=[22], contrast=1)
    first, second = direct(scan(forward + backward), complex=True)
    assert error(second, first) < 1e-5


def test_an_echo_that_is_not_where_it_is_said_to_be(scan):
    expected = direct(scan(lines(KSPACE[..., 10:], center_sample=10)))
    with pytest.warns(InputWarning, match="peaks at sample 10. The data wins"):
        assert error(direct(scan(lines(KSPACE[..., 10:], center_sample=0))), expected) < 1e-5


@pytest.mark.parametrize(("encoding", "columns"), [(0, 40), (1, 40), (1, 80)])
def test_reference_lines_numbered_from_zero(scan, encoding, columns):
    coils = np.pad(coil_maps(IMAGE.shape) * IMAGE, [(0, 0), (0, 0), ((columns - 40) // 2,) * 2])
    block = to_kspace(coils)[:, 8:24, columns // 4 : -columns // 4]
    own = header((columns // 2, 16, 1), (20, 16, 1), fov=(2 * columns, 64, 2))
    xml = PLAIN.replace("</ismrmrdHeader>", own[own.index("<encoding>") :]) if encoding else PLAIN
    readouts = lines(KSPACE)[::2] + lines(block, flags=[20], encoding_space_ref=encoding)
    assert error(nqrestore.mri(scan(readouts, xml), weight=1e-4).image, IMAGE) < 0.05


def test_a_wrong_centre_line_gives_way_to_the_data(scan):
    with pytest.warns(InputWarning, match="at line 16, but the signal peaks at line 8"):
        image = direct(scan(lines(KSPACE[:, 8:])))
    assert error(image, direct(KSPACE * (np.arange(32) >= 8)[:, None])) < 1e-5


def test_a_stray_line_is_dropped(scan):
    with pytest.warns(InputWarning, match="Dropped 1 of 33"):
        assert error(direct(scan([*lines(KSPACE), readout(KSPACE[:, 0], 32)])), IMAGE) < 0.01


def test_the_header_of_another_scan_gives_way_to_the_data(scan):
    with pytest.warns(InputWarning, match="16 x 16, but its readouts span 32 x 40"):
        assert error(direct(scan(lines(KSPACE), header((16, 16, 1), (16, 16, 1)))), IMAGE) < 0.01


def test_one_partition_is_one_slice(scan):
    assert error(direct(scan(lines(KSPACE), header((40, 32, 2), (40, 32, 2)))), IMAGE) < 0.01


def test_user_counters_part_images_only_where_lines_repeat(scan):
    twice = lines(KSPACE) + lines(2 * KSPACE, user=np.eye(8)[2])
    assert error(direct(scan(twice)), np.stack([IMAGE, 2 * IMAGE])) < 0.01
    shots = [readout(KSPACE[:, y], y, user=y % 4) for y in range(32)]
    assert error(direct(scan(shots)), IMAGE) < 0.01


@pytest.mark.parametrize("factor", [1 / 250, 5])
def test_a_false_noise_scan_gives_way_to_the_data(scan, factor):
    noise = readout(complex_noise((4, 500), 0.03 * factor, seed=1), flags=[19])
    path = scan([noise, *lines(KSPACE + complex_noise(KSPACE.shape, 0.03))])
    with pytest.warns(InputWarning, match="noise scan.*The data wins"):
        assert nqrestore.mri(path, algorithm="direct").config.sigma == pytest.approx(0.03, rel=0.2)


SPOKES, SQUARE = radial(24, 40), lopsided((24, 24))
SAMPLES = along(SPOKES, SQUARE[None])


@pytest.mark.parametrize("third", [None, np.abs(np.linspace(-1, 1, 48)), "kz"])
def test_a_stack_of_stars(scan, third):
    profile = np.array([1.0, 3, 2, 4])
    readouts = []
    for z, level in enumerate(to_kspace(profile, 1)):
        extra = (
            [] if third is None else [np.full(48, z / 4 - 0.5) if isinstance(third, str) else third]
        )
        for n, spoke in enumerate(SPOKES / 24):
            positions = np.column_stack([spoke[:, ::-1], *extra])
            readouts += [readout(level * SAMPLES[:, n], n, (), positions, kspace_encode_step_2=z)]
    xml = header((24, 24, 4), (24, 24, 4), trajectory="radial")
    assert error(direct(scan(readouts, xml)), np.multiply.outer(profile, SQUARE)) < 0.16
    with_gap = direct(scan(readouts[40:], xml))
    assert error(with_gap, np.multiply.outer([2.0, 2, 3, 3], SQUARE)) < 0.25


@pytest.mark.parametrize("trajectory", [SPOKES / 24, SPOKES / 0.048])
def test_spokes_take_a_given_trajectory_also_in_inverse_metres(scan, trajectory):
    path = scan(lines(SAMPLES)[::-1], header((24, 24, 1), (24, 24, 1), trajectory="radial"))
    assert error(direct(path, trajectory=trajectory), SQUARE) < 0.16
    with pytest.raises(InputError, match="radial scan that stores no trajectory"):
        direct(path)


def test_epi_without_navigators_is_refused(scan):
    readouts = [readout(KSPACE[:, y, :: (-1) ** y], y, flags=[22] * (y % 2)) for y in range(32)]
    with pytest.raises(InputError, match="no phase correction lines"):
        direct(scan(readouts, header((40, 32, 1), (40, 32, 1), trajectory="epi")))


def test_narrow_fastmri_is_cropped_like_its_own_reconstruction(tmp_path):
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["kspace"] = np.swapaxes(KSPACE, 1, 2)[None]
        file["ismrmrd_header"] = header((40, 32, 1), (36, 36, 1))
    assert error(direct(tmp_path / "k.h5"), IMAGE.T[None, 4:36]) < 0.01
