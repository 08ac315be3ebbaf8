"""Running a config of configs/papers under changes, and the data that `simulate` cannot make."""

import os
import time
from pathlib import Path

import numpy as np
import yaml
from PIL import Image
from scipy import ndimage, sparse

import nqrestore
from nqrestore.modalities.phantoms import PHANTOMS
from nqrestore.modalities.pictures.psf.shapes import gaussian_psf

CONFIGS = Path(__file__).parents[1] / "configs" / "papers"
#: The config's keys that serve the paper's algorithm, and what they are for the default solver.
DEFAULT_SOLVER = {"algorithm": "auto", "init": "auto", "precision": "auto", "refit": False}
DIRECT = DEFAULT_SOLVER | {"algorithm": "direct"}


def configured(name, seed, *changes):
    """A config under some changes, later ones last."""
    config = yaml.safe_load((CONFIGS / f"{name}.yaml").read_text("utf-8"))
    config |= {"output": None, "expect": None, "log": False}
    if config["input"].endswith(".png"):
        config["input"] = str(CONFIGS / config["input"])
    for change in ({"simulate.seed": seed}, *changes):
        for key, value in change.items():
            section, _, inner = key.partition(".")
            if callable(value):
                config |= value(config)
            elif inner:
                old = config[section]
                config[section] = ({"kind": old} if isinstance(old, str) else old) | {inner: value}
            else:
                config[section] = value
    return config


def run(name, seed, *changes):
    """The result, and its processor time."""
    config, began = configured(name, seed, *changes), time.process_time()
    return nqrestore.run(config), time.process_time() - began


def clean_image(source):
    name, _, size = source.partition(":")
    return PHANTOMS[name](int(size)) if name in PHANTOMS else np.asarray(Image.open(source))


def own_picture(name):
    """The changes that put in the paper's own photograph, or none if it is not at hand."""
    path = Path(os.environ.get("NQRESTORE_TEST_DATA", ""), name)
    return {"input": str(path.resolve())} if path.is_file() else {}


def _noisy(config, values):
    noise = np.random.default_rng(config["simulate"]["seed"]).standard_normal(values.shape)
    return values + config["simulate"]["noise"] * noise


def rotated_start(config):
    return {"init": np.rot90(_noisy(config, clean_image(config["input"])))}


def clipped_noise(config):
    """A wider blur, and noise as MATLAB's imnoise adds it: the picture stays within [0, 1]."""
    clean, psf = clean_image(config["input"]), gaussian_psf((1.3, 1.3), 7)
    psf /= psf.sum()
    data = _noisy(config, ndimage.convolve(clean, psf, mode="wrap")).clip(0, 1)
    degradation = config["degradation"] | {"psf": psf}
    return {"input": data, "reference": clean, "simulate": None, "degradation": degradation}


def matlab_projector(config):
    """As MATLAB's radon: four points in each pixel, each shared between its two nearest rays."""
    clean, rays, angles = clean_image(config["input"]), 75, np.radians(np.arange(0, 181, 6))
    y, x = (axis.ravel() - (len(clean) - 1) // 2 for axis in np.indices(clean.shape))
    views = []
    for angle in angles:
        view = 0
        for dy, dx in ((0.25, 0.25), (0.25, -0.25), (-0.25, 0.25), (-0.25, -0.25)):
            place = (x + dx) * np.cos(angle) - (y + dy) * np.sin(angle) + rays // 2
            view += np.maximum(1 - np.abs(np.arange(rays)[:, np.newaxis] - place), 0) / 4
        views.append(sparse.csr_array(view))
    matrix = sparse.vstack(views, format="csr")
    degradation = {"kind": "matrix", "matrix": matrix, "shape": clean.shape}
    data = _noisy(config, matrix @ clean.ravel())
    return {"input": data, "reference": clean, "simulate": None, "degradation": degradation}
