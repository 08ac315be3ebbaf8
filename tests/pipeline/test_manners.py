"""A caller's process is left as it was, and may call from threads or after a fork."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import nqrestore

ROOT = Path(__file__).parents[2]
INPUTS = ROOT / "tests/released/0.1.0/in"
SHORT = {"algorithm": {"max_iterations": 5}, "threads": 2}
# The first is large enough for the kernels to use their pool of threads.
CALLS = [
    partial(nqrestore.denoise, np.tri(700), regularizer="tv", weight=0.1, sigma=0.1, **SHORT),
    partial(nqrestore.denoise, INPUTS / "colour.png", regularizer="lq-nonlocal", **SHORT),
    partial(nqrestore.deblur, INPUTS / "shaken.png", "motion:11,30", regularizer="tv", **SHORT),
    partial(nqrestore.mri, INPUTS / "kspace.npy", regularizer="tv", weight=0.01, **SHORT),
    partial(nqrestore.ct, INPUTS / "fan.npy", center=40, regularizer="tv", weight=0.1, **SHORT),
]
# What these packages do on import is their own affair.
STATE = """
import gc, logging, os, random, signal, sys, warnings
import h5py, imagecodecs, matplotlib.figure, numba, numpy, pywt, scipy.signal, scipy.stats, tifffile
from concurrent.futures import ThreadPoolExecutor
from PIL import Image, ImageFile
numba.core.registry.cpu_target.target_context.refresh()
matplotlib.use("agg")

def state():
    logs = [logging.getLogger(name) for name in ("", "PIL", "tifffile", "imagecodecs", "numba")]
    return {
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "gc": (gc.isenabled(), gc.get_freeze_count()),
        "loggers": [(x.level, x.disabled, x.propagate, x.handlers[:], x.filters[:]) for x in logs],
        "matplotlib": dict(matplotlib.rcParams),
        "numpy": (numpy.geterr(), numpy.get_printoptions(), numpy.random.get_state()[1].tolist()),
        "pillow": (Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES),
        "random": random.getstate(),
        "signals": [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)],
        "warnings": (warnings.filters[:], warnings.showwarning),
    }

before = state()
import nqrestore

def job(index):
    suffix = ("jpg", "tif", "png")[index % 3]
    Image.open(sys.argv[1]).save(f"{index}.{suffix}")
    files = {"output": f"out{index}.{suffix}", "plot": None if index else "plot.png"}
    nqrestore.denoise(f"{index}.{suffix}", regularizer="tv", weight=0.1, **files)

with ThreadPoolExecutor(4) as pool:
    list(pool.map(job, range(12)))
after = state()
print({key: (before[key], after[key]) for key in before if before[key] != after[key]})
"""


@pytest.fixture(scope="module")
def alone():
    return [call().image for call in CALLS]


def test_no_global_state_changes(folder):
    line = [sys.executable, "-c", STATE, str(INPUTS / "colour.png")]
    run = subprocess.run(line, capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("{}\n", "")


def test_threads_get_what_they_would_get_alone(alone):
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda call: call().image, CALLS * 2))
    for ours, theirs in zip(together, alone * 2, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def _image(index):
    return CALLS[index]().image


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_forked_child_gets_what_its_parent_got(alone):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        images = pool.map_async(_image, range(len(CALLS))).get(timeout=300)
    for ours, theirs in zip(images, alone, strict=True):
        np.testing.assert_array_equal(ours, theirs)
