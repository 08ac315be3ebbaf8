import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal
from skimage import data as photographs

import nqrestore
from benchmarks.blur_scenes import aligned_psnr, blurred, exposed, shake, swing
from nqrestore.batch.tasks import spread_pieces
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.picture import picture_from_array
from nqrestore.modalities.pictures.photograph import photograph_of
from nqrestore.modalities.pictures.psf.blind import estimate
from nqrestore.modalities.pictures.psf.blind.mirrors import mirrors
from nqrestore.modalities.pictures.psf.blind.pages import two_tone
from nqrestore.modalities.pictures.psf.blind.parts import Photograph
from nqrestore.modalities.pictures.psf.shapes import disk_psf, motion_psf
from nqrestore.pipeline.job import run_job

SCENE = photographs.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3))[25:165, 60:200] / 255
TV = {"regularizer": "tv", "weight": 5e-4}


def likeness(first, second):
    """The cosine of the angle between two PSFs, smoothed a little, at their best shift."""
    first, second = (ndimage.gaussian_filter(np.pad(each, 3), 0.7) for each in (first, second))
    return signal.correlate(first, second).max() / np.linalg.norm(first) / np.linalg.norm(second)


def page():
    sheet = Image.new("L", (200, 170), 235)
    lines = ["Pack my box with", "five dozen jugs,", "quickly; vexed", "Wizards jump 1984"] * 2
    ImageDraw.Draw(sheet).text((8, 4), "\n".join(lines), 30, ImageFont.load_default(19), spacing=1)
    return np.array(sheet) / 255


@pytest.mark.parametrize(
    ("scene", "psf"),
    [
        (SCENE, shake(13, 1)),
        (SCENE, motion_psf(9, 30)),
        (SCENE, disk_psf(3)),
        (page(), shake(11, 2)),
    ],
    ids=["shake", "motion", "defocus", "text"],
)
def test_the_blur_is_found(scene, psf):
    data, truth = blurred(scene, psf)
    result = nqrestore.deblur(exposed(data), **TV)
    assert likeness(result.psf, psf) > 0.9
    assert result.psf.min() >= 0
    assert result.psf.sum() == pytest.approx(1)
    assert aligned_psnr(result.image / 255, truth, 10) > aligned_psnr(data, truth, 10) + 3


def test_a_path_is_among_the_mirrors_of_a_spike_with_its_turned_copy():
    path = swing(15, 20).astype(np.float32)
    trap = path[::-1, ::-1].copy()
    trap[np.unravel_index(trap.argmax(), trap.shape)] += 1
    assert likeness(trap, path) < 0.7
    assert max(likeness(each, path) for each in mirrors(trap / trap.sum())) > 0.85


def test_only_print_counts_as_a_page():
    def is_page(scene):
        data = blurred(scene, shake(13, 1))[0]
        return photograph_of(picture_from_array(exposed(data)), 0, None).is_page

    one_shape = 1 - 0.8 * np.pad(np.ones((80, 80)), 50)
    assert is_page(page())
    assert not any(map(is_page, [SCENE, one_shape]))


def test_the_true_psf_brings_back_two_tones():
    psf = shake(13, 1)
    data = exposed(blurred(np.where(page() > 0.5, 0.9, 0.1), psf)[0])
    parts = photograph_of(picture_from_array(data), 0, None).parts(1, 13)
    true, *wrong = (two_tone(each, parts, 0.01) for each in (psf, psf[::-1, ::-1], psf.T))
    assert max(wrong) < 2 * true <= 0


def test_a_long_swing_is_found():
    psf = swing(45, 250)
    data, _ = blurred(photographs.coffee()[:, 100:500, 1] / 255, psf)
    assert likeness(nqrestore.deblur(exposed(data), algorithm="direct").psf, psf) > 0.9


def test_heavy_noise_does_not_pass_for_sharpness():
    data = exposed(blurred(SCENE, shake(15, 4))[0], 0.08)
    with warnings.catch_warnings(action="ignore"):
        assert "is sharp" not in nqrestore.deblur(data, **TV).reason


def test_a_sharp_picture_comes_back_as_it_was():
    data = exposed(SCENE)
    result = nqrestore.deblur(data)
    assert result.psf.shape == (1, 1)
    assert "sharp" in result.reason
    np.testing.assert_allclose(result.image, data, atol=0.3)


def test_a_blur_of_part_of_the_frame_is_not_forced_on_the_rest():
    scene = photographs.camera()[80:290, 160:370] / 255
    data, truth = blurred(scene, motion_psf(13, 20))
    data[:, :90] = truth[:, :90]
    with pytest.warns(InputWarning, match="varies too much|No PSF explains"):
        result = nqrestore.deblur(exposed(data))
    assert np.std(result.image[:, :80] / 255 - truth[:, :80]) < 0.02


def test_the_run_record_repeats_the_job_without_estimating(folder, command, monkeypatch):
    np.save("in.npy", exposed(blurred(SCENE[:120, :120], shake(9, 3))[0]))
    command("deblur in.npy -o out/a.npy --psf-size 13 --save-psf psf.png --fast --report a.html")
    first, record = (
        np.load("out/a.npy"),
        yaml.safe_load((folder / "out/a.npy.run.yaml").read_text()),
    )
    assert record["degradation"]["psf"] == "a.npy.psf.npy"
    assert "PSF" in (folder / "a.html").read_text()
    assert likeness(np.array(Image.open("psf.png"), float), np.load("out/a.npy.psf.npy")) > 0.9999

    monkeypatch.delattr(estimate, "search")
    (folder / "out/a.npy").unlink()
    command("run out/a.npy.run.yaml")
    np.testing.assert_allclose(np.load("out/a.npy"), first, atol=0.01)


def test_resume_notices_the_loss_of_the_estimated_psf(folder, command):
    np.save("in.npy", exposed(blurred(SCENE[:70, :70], shake(7, 3))[0]))
    line = "deblur in.npy -o a.npy --psf-size 9 --regularizer tv --weight 1e-3 --resume"
    command(line)
    (folder / "a.npy.psf.npy").unlink()
    command(line)
    assert (folder / "a.npy.psf.npy").exists()


def test_workers_take_the_psf_that_their_parent_estimated(folder, monkeypatch):
    class InProcess:
        remote, sharing = False, 1

        def portable(self, config):
            return config

        def ordered(self, task, count):
            monkeypatch.delattr(estimate, "search")
            return (pickle.loads(pickle.dumps(task(index)))() for index in range(count))

    np.save("in.npy", exposed(blurred(SCENE, shake(7, 3))[0]))
    blur, tv = {"kind": "blur", "psf_size": 9}, {"kind": "tv", "weight": 1e-3}
    config = Config(input="in.npy", degradation=blur, regularizer=tv, tile=96)
    alone = run_job(config)
    shared = run_job(config, solve_pieces=partial(spread_pieces, InProcess()))
    assert alone.psf.size > 1
    np.testing.assert_allclose(shared.image, alone.image, atol=1e-3)


def test_a_large_picture_is_read_in_parts_of_bounded_size():
    def largest_read(side):
        sizes = []

        def read(window):
            rows, columns = np.ogrid[window]
            sizes.append(rows.size * columns.size)
            cells = np.float32((rows // 40 + columns // 40) % 2 * (rows > side / 2))
            return np.stack([cells, np.ones_like(cells)])

        parts = Photograph(read, (side, side)).parts(1, 25)
        assert all(rows.start >= side / 2 - 50 for rows, _ in parts.windows)
        return max(*sizes, parts.brightness.size)

    assert largest_read(3000) <= 1.05 * largest_read(1200)


@pytest.mark.parametrize("data", [np.full((64, 64), 7.0), SCENE[:12, :12]])
def test_a_picture_that_cannot_show_its_blur_says_so(data):
    with pytest.warns(InputWarning, match="--psf"):
        np.testing.assert_allclose(nqrestore.deblur(data).image, data, atol=1e-3)


def test_a_volume_needs_its_psf():
    with pytest.raises(InputError, match="widefield"):
        nqrestore.deblur(np.random.default_rng(0).random((8, 40, 40)))


@pytest.mark.parametrize("planes", [1, 3])
def test_a_colour_picture_is_plotted_with_its_psf(folder, command, planes):
    Image.fromarray(photographs.astronaut()[100:140, 200:240]).save("in.png")
    psf = np.stack([np.pad(disk_psf(1.2), 1) + 0.01 * plane for plane in range(planes)], axis=-1)
    Image.fromarray(np.uint8(255 * psf.squeeze() / psf.max())).save("psf.png")
    command("deblur in.png -o a.png --psf psf.png --regularizer tv --plot plot.png")
    assert np.ptp(np.array(Image.open(folder / "plot.png"))) > 0


def test_the_handheld_sample_is_restored_in_linear_light():
    samples = Path(__file__).parents[3] / "sample_data"
    result = nqrestore.deblur(samples / "coffee_handheld.jpg", regularizer="tv", fast=True)
    truth = np.array(Image.open(samples / "coffee_sharp.jpg")).mean(axis=2) / 255
    assert result.config.degradation.linear is True
    assert aligned_psnr(result.image.mean(axis=2) / 255, truth, 20) > 26
