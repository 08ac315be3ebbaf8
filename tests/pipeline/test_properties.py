"""Whatever goes in, what comes out is a finite result, or exit 2 with a message."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from hypothesis import example, given, settings
from hypothesis import strategies as st

from nqrestore.cli.main import cli
from nqrestore.formats.picture import picture_from_array
from nqrestore.formats.registry import read_array, write_picture


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, database=None, deadline=None)


def either(*choices):
    return st.sampled_from(choices)


@st.composite
def arrays(draw):
    shape = draw(st.lists(either(1, 2, 3, 7, 12), min_size=1, max_size=3))
    dtype = np.dtype(draw(either("?", "u1", "i1", ">u2", "i4", "u8", "f2", "f4", ">f8", "c8")))
    random = np.random.default_rng(draw(st.integers(0, 9)))
    values = draw(either(random.random(shape), random.random(shape) > 0.9, 1, 0)) * np.ones(shape)
    if dtype.kind in "iu":
        return (values * 0.99 * np.iinfo(dtype).max).astype(dtype)
    if dtype.kind != "b":
        limits = np.finfo(dtype)
        values *= draw(either(1, -300, float(limits.max) / 16, float(limits.tiny) * 16))
        values[random.random(shape) < draw(either(0, 0, 0.3, 1))] = draw(either(np.nan, np.inf))
    return values.astype(dtype)


TASKS = either(
    "denoise",
    "denoise --noise poisson",
    "denoise --noise impulse",
    "inpaint",
    "segment",
    "upscale --factor 2",
    "deblur --psf gaussian:1",
    "deblur --psf motion:5,30 --boundary periodic",
    "deblur --psf gaussian:2,size=4 --boundary reflect",
)
REGULARIZERS = either("auto", "tv", "tvq", "lq-wavelet", "potts", "tikhonov", "lq-nonlocal")
ODD_VALUES = either(0, -1, 1e-30, 1e30, 0.5, 3, "", "0,5", "auto", None, True, [], [1, 2], {"a": 1})
KEYS = either(
    *("scale", "sigma", "bounds", "strength", "axes", "pixel_size", "init", "precision", "seed"),
    *("tile", "max_memory", "peak", "noise", "reference", "output", "fidelity", "degradation.psf"),
    *("regularizer.q", "regularizer.weight", "regularizer.kind", "algorithm.tolerance"),
)


def check_outcome(arguments, output):
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    if result.exit_code == 0:
        assert np.isfinite(read_array(output)).all()
        assert "encountered in" not in result.stderr, "numpy's warnings must not reach the user"
    else:
        assert result.exit_code == 2, result.stderr
        assert "Error: " in result.stderr
        assert "diverged" not in result.stderr or "config" in str(arguments)
        assert not output.exists()
    return result


def is_colour(array):
    return array.ndim == 3 and array.shape[-1] == 3


def fair_refusals(array, task, suffix):
    """Words from each error that this job deserves. Any other job must succeed."""
    if not np.isfinite(array).all(axis=-1 if is_colour(array) else ()).any():
        yield "Every pixel is missing"
    if "motion" in task and array.ndim == 1:
        yield "The PSF has 2 axes"
    if suffix == ".png" and array.ndim != 2 and not is_colour(array):
        yield "Cannot write"
    if array.dtype.kind == "c":
        yield "complex"


@seeded(40)
@given(arrays(), TASKS, REGULARIZERS, either(".npy", ".tif", ".png"))
def test_any_array(array, task, regularizer, suffix):
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.npy"), Path(folder, f"out{suffix}")
        np.save(source, array)
        flags = ["--regularizer", regularizer, "--set", "algorithm.max_iterations=20"]
        result = check_outcome([*task.split(), source, "-o", output, *flags], output)
        if result.exit_code:
            assert any(words in result.stderr for words in fair_refusals(array, task, suffix))
        elif suffix == ".npy":
            spatial = array.shape[:2] if is_colour(array) else array.shape
            factor = 2 ** len(spatial) if "upscale" in task else 1
            assert np.load(output).size == factor * array.size


@seeded(50)
@example({"scale": "auto", "tile": "auto"}, "utf-16")
@example({}, "utf-8-sig")
@given(st.dictionaries(KEYS, ODD_VALUES, min_size=1, max_size=2), either("utf-8-sig", "utf-16"))
def test_any_config(changes, encoding):
    config = {
        "input": "in.npy",
        "output": "out.npy",
        "degradation": {"kind": "Blur", "psf": "gaussian:1"},
        "regularizer": {"kind": "TVq"},
        "algorithm": {"max_iterations": 20},
    }
    for key, value in changes.items():
        section, _, name = key.rpartition(".")
        (config[section] if section else config)[name] = value
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "in.npy"), np.random.default_rng(0).random((9, 12)))
        Path(folder, "config.yaml").write_text(yaml.dump(config), encoding, newline="\r\n")
        result = check_outcome(["run", Path(folder, "config.yaml")], Path(folder, "out.npy"))
    # The rest of the config is sound, so `auto` for any of these keys must be too.
    automatic = {"scale", "sigma", "bounds", "init", "precision", "tile", "noise", "fidelity"}
    if all(key in automatic and value == "auto" for key, value in changes.items()):
        assert result.exit_code == 0


@seeded(30)
@given(
    either(".png", ".jpg", ".tif", ".bmp", ".npy", ".npz", ".h5"), st.floats(0, 1), st.booleans()
)
def test_any_damaged_file(suffix, place, cut):
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, f"in{suffix}"), Path(folder, "out.npy")
        write_picture(source, picture_from_array(np.arange(108, dtype=np.uint8).reshape(9, 12)))
        data = bytearray(source.read_bytes())
        index = int(place * (len(data) - 1))
        data[index] ^= 0xFF
        source.write_bytes(data[:index] if cut else data)
        check_outcome(["denoise", source, "-o", output, "--regularizer", "tv"], output)


@pytest.mark.parametrize("task", ["denoise", "deblur --psf gaussian:1.5", "upscale --factor 2"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (8, 9), (8, 9, 3), (2, 8, 9)])
@pytest.mark.parametrize("level", [0, 70])
def test_a_flat_image_stays_as_it_is(tmp_path, task, shape, level):
    source, output = tmp_path / "in.npy", tmp_path / "out.npy"
    np.save(source, np.full(shape, level, np.uint8))
    assert check_outcome([*task.split(), source, "-o", output], output).exit_code == 0
    np.testing.assert_allclose(np.load(output), level, atol=0.01)
