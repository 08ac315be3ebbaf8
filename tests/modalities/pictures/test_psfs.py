from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage, special

import nqrestore
from benchmarks.blur_scenes import shake, star_field
from nqrestore.config.psf import parse_psf
from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.meaning import Optics
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import write_picture
from nqrestore.modalities.pictures.psf.optics import Microscope
from nqrestore.modalities.pictures.psf.shapes import gaussian_psf, motion_psf, prepare_psf
from nqrestore.modalities.pictures.psf.stars import averaged_psf

QUICK = {"regularizer": "tv", "weight": 1e-3, "algorithm": {"max_iterations": 2}}
NOISE = np.random.default_rng(0).random((2, 9, 32, 32)).astype(np.float32)


def spreads(psf):
    """Its standard deviation along each axis."""
    places = np.indices(psf.shape).reshape(psf.ndim, -1)
    return np.sqrt(np.diag(np.cov(places, aweights=psf.ravel().clip(0), ddof=0)))


def test_a_narrow_aperture_gives_the_airy_pattern():
    radii = np.linspace(1e-6, 10, 200)
    found = Microscope(0.1, 0.5, 1.0).intensity(radii, 0, 0.5)
    phase = 2 * np.pi * 0.1 / 0.5 * radii
    np.testing.assert_allclose(found / found[0], (2 * special.j1(phase) / phase) ** 2, atol=5e-3)


@pytest.mark.parametrize("confocal", [False, True])
def test_optical_psfs_agree_with_the_psf_package(confocal):
    # The package weighs the axial field by 4, which holds along the polarisation. Round the axis
    # the mean is 2, so at higher apertures its focus is too wide.
    package = pytest.importorskip("psf")
    microscope = Microscope(0.5, 0.52, 1.0, 0.488 if confocal else None)
    ours = microscope.psf({"z": 0.4, "y": 0.04, "x": 0.04}, {"z": 21, "y": 101, "x": 101})
    ours = ours[10:, 50, 50:91] / ours.max()
    theirs = package.PSF(
        package.ISOTROPIC | (package.CONFOCAL if confocal else package.EMISSION),
        shape=(11, 101),
        dims=(4.0, 4.0),
        ex_wavelen=488,
        em_wavelen=520,
        num_aperture=0.5,
        refr_index=1.0,
        pinhole_radius=microscope.airy_radius,
        pinhole_shape="round",
        underfilling=0.01,
    ).data
    np.testing.assert_allclose(ours, theirs[:, :41] / theirs.max(), atol=0.025)


def test_a_high_aperture_agrees_with_a_sum_of_plane_waves():
    microscope, radii, height = Microscope(1.4, 0.52, 1.515), np.linspace(0, 0.6, 25), 0.2
    down, across = np.meshgrid(*[np.linspace(-1, 1, 200) * 1.4 / 1.515] * 2)
    inside = np.hypot(down, across) <= 1.4 / 1.515
    y, x = down[inside], across[inside]
    z = np.sqrt(1 - x**2 - y**2)
    waves = np.exp(2j * np.pi * 1.515 / 0.52 * (np.outer(radii, x) + height * z)) / np.sqrt(z)
    # The lens turns each ray's field with the ray: three components for each polarisation.
    crossed = -x * y / (1 + z)
    fields = 1 - x**2 / (1 + z), crossed, -x, crossed, 1 - y**2 / (1 + z), -y
    expected = sum(np.abs(waves @ field) ** 2 for field in fields)
    ours = microscope.intensity(radii, height, 0.52)
    np.testing.assert_allclose(ours / ours[0], expected / expected[0], atol=0.003)


def test_the_optics_come_from_the_file_with_a_psf_for_each_channel(folder):
    optics, spacing = Optics(1.4, (0.45, 0.65), 1.515), {"z": 200.0, "y": 65.0, "x": 65.0}
    write_picture(Path("in.ome.tif"), Picture(NOISE, "kzyx", None, spacing, "nm", optics=optics))
    read = nqrestore.deblur("in.ome.tif", "widefield", save_psf="psf.tif", **QUICK)
    stated = "widefield:na=1.4,wavelength=0.45,0.65,index=1.515"
    given = nqrestore.deblur(NOISE, stated, axes="kzyx", pixel_size=[0.2, 0.065, 0.065], **QUICK)
    np.testing.assert_allclose(read.psf, given.psf, atol=1e-7)
    assert read.psf[0].max() > 1.3 * read.psf[1].max()
    again = nqrestore.deblur("in.ome.tif", "psf.tif", **QUICK)
    np.testing.assert_allclose(again.image, read.image, atol=1e-4)


def test_missing_or_implausible_optics_are_named():
    plane, lens = NOISE[0, 0], "confocal:na=1.4,wavelength=0.52,index=1.515"
    with pytest.raises(InputError, match="numerical aperture"):
        nqrestore.deblur(plane, "widefield", pixel_size=0.1)
    with pytest.raises(InputError, match="--pixel-size"):
        nqrestore.deblur(plane, lens)
    with pytest.warns(InputWarning, match="too coarse"):
        nqrestore.deblur(plane, lens, pixel_size=6.5, **QUICK)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("widefield:wavelength=520", "micrometres"),
        ("widefield:pinhole=1", "no setting"),
        ("confocal:na=1,na=1.2", "twice"),
        ("confocal:na=nan", "between"),
        ("confocal:1.4", "cannot read"),
        ("stars:3", "cannot read"),
    ],
)
def test_a_bad_name_is_explained(text, hint):
    with pytest.raises(ValueError, match=hint):
        parse_psf(text)


def test_stars_average_to_their_psf():
    data, _, truth = star_field(160, 30, seed=0)
    data[40, 40] = data[90, 17] = 5e4  # Cosmic rays.
    found = averaged_psf(data, np.zeros(data.shape, bool), size=31)
    assert np.linalg.norm(found - truth) < 0.04 * np.linalg.norm(truth)


def test_beads_on_a_finer_grid_give_a_psf_on_the_images(folder, command):
    beads = np.zeros((32, 80, 80))
    beads[16, 20, 20] = beads[15, 58, 25] = beads[17, 22, 60] = beads[14, 60, 60] = 1e5
    beads = np.random.default_rng(0).poisson(ndimage.gaussian_filter(beads, (2, 2.4, 2.4)) + 5)
    Path("lab").mkdir()
    for name, pixels, step in (("lab/Beads.tif", beads, 0.05), ("in.tif", NOISE[0], 0.1)):
        spacing = {"z": 0.2, "y": step, "x": step}
        write_picture(Path(name), Picture(np.float32(pixels), "zyx", None, spacing, "um"))
    flags = "--regularizer tv --weight 0.01 --set algorithm.max_iterations=2 --psf-size 19"
    said = command(f"deblur in.tif -o out.tif --psf beads:lab/Beads.tif {flags}").output
    assert "resampled" in said
    assert spreads(np.load("out.tif.psf.npy")) == pytest.approx([2, 1.23, 1.23], rel=0.08)
    assert "does not exist" in command("deblur in.tif -o o.tif --psf beads:none.tif", 2).output


def test_a_field_without_stars_is_refused():
    with pytest.raises(InputError, match="No star or bead"):
        nqrestore.deblur(NOISE[0, 0], "stars")


def test_a_measured_psf_is_resampled_across_units(folder):
    fine = np.float32(gaussian_psf((3, 4)))
    write_picture(Path("psf.tif"), Picture(fine, "yx", None, {"y": 50, "x": 50}, "nm"))
    write_picture(Path("in.tif"), Picture(NOISE[0, 0], "yx", None, {"y": 0.1, "x": 0.125}, "um"))
    with pytest.warns(InputWarning, match="resampled"):
        psf = nqrestore.deblur("in.tif", "psf.tif", match_psf=True, **QUICK).psf
    assert spreads(psf) == pytest.approx([1.5, 1.6], rel=0.03)
    assert ndimage.center_of_mass(psf) == pytest.approx(np.array(psf.shape) // 2, abs=1e-3)


def test_each_colour_can_have_its_own_psf(folder):
    image = np.moveaxis(NOISE[0, :3], 0, -1)
    psfs = np.stack([gaussian_psf((sigma, sigma), 7) for sigma in (0.6, 1, 1.4)], axis=-1)
    tifffile.imwrite("psf.tif", np.float32(psfs), photometric="rgb")
    result = nqrestore.deblur(image, "psf.tif", match_psf=True, scale=1, **QUICK)
    for colour in range(3):
        alone = nqrestore.deblur(image[..., colour], psfs[..., colour], scale=1, **QUICK)
        np.testing.assert_allclose(result.image[..., colour], alone.image, atol=1e-3)


@pytest.mark.parametrize("psf", [gaussian_psf((1, 2), 16), gaussian_psf((1, 1, 1), 9), shake(7, 1)])
def test_a_psf_laid_out_for_an_fft_is_centred(psf):
    psf = np.pad(psf, 4)
    with pytest.warns(InputWarning, match="FFT"):
        centred = prepare_psf(np.fft.ifftshift(psf), psf.ndim)
    np.testing.assert_allclose(centred, psf / psf.sum())


@pytest.mark.parametrize("psf", [motion_psf(9, 135), np.ones((4, 4)), np.array([[0.5, 0, 0.5]])])
def test_a_psf_that_reaches_its_corners_is_left_alone(psf):
    np.testing.assert_allclose(prepare_psf(psf, 2), psf / psf.sum())
