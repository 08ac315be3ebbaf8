"""The cases of the picture benchmark: real pairs, and clean pictures to degrade."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.io import loadmat
from scipy.spatial import KDTree
from skimage import data, transform

import nqrestore
from benchmarks.common import real_data
from benchmarks.picture_peers import psnr
from nqrestore.modalities.phantoms import ellipses
from nqrestore.modalities.pictures.psf.shapes import disk_psf, motion_psf

# For each of Levin's kernels, blurred[i, j] lines up with sharp[i + a, j + b].
SHIFTS = [(0, -1), (0, 1), (-1, -1), (2, -3), (0, 0), (4, -4), (2, -2), (2, -2)]
SIZE = 128
# Beyond this, two results are both exact, and their difference is rounding.
CEILING = 70


@dataclass
class Case:
    name: str
    #: The input of the job, and the other keys of its config.
    given: np.ndarray | Path
    config: dict
    #: The PSNR of an image.
    score: Callable
    truth: np.ndarray | None = None

    def run(self, **settings):
        return nqrestore.run({"input": self.given, **self.config}, log=False, **settings)


def read(path, mode=None):
    picture = Image.open(path)
    return np.asarray(picture.convert(mode) if mode else picture, float)


def files(pattern):
    return sorted(real_data().glob(pattern))


def centre(image, side):
    return tuple(slice((size - side) // 2, (size + side) // 2) for size in image.shape[:2])


def against(name, given, truth, **config):
    axes = {} if isinstance(given, Path) else {"axes": "yxc"[: truth.ndim]}
    return Case(name, given, axes | config, lambda image: psnr(image, truth), truth)


def real_pairs(*patterns):
    """One shot, and the mean of many."""
    for path in (path for pattern in patterns for path in files(pattern)):
        mean = path.with_name(path.name.replace("_real", "_mean"))
        yield against(path.stem.removesuffix("_real"), path, read(mean))


def white_noise(paths, sigma, mode="L"):
    for seed, path in enumerate(paths):
        truth = read(path, mode)
        noise = np.random.default_rng(seed).standard_normal(truth.shape)
        yield against(path.stem, truth + sigma * noise, truth)


def photon_noise(paths, photons):
    """The central 384 x 384, with so many photons at white."""
    for seed, path in enumerate(paths):
        truth = read(path, "L")
        truth = truth[centre(truth, 384)]
        counts = np.random.default_rng(seed).poisson(truth * photons / 255)
        yield against(path.stem, counts * 255 / photons, truth)


def compressed(paths, quality):
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            file = Path(folder, "picture.jpg")
            Image.open(path).convert("L").save(file, quality=quality)
            yield against(path.stem, file, read(path, "L"))


def blurred_and_compressed(paths):
    """The central 320 x 320 in colour, shaken or out of focus, with noise of 2 levels."""
    shots = [(motion_psf(15, 60), 90), (disk_psf(3), 80)]
    with tempfile.TemporaryDirectory() as folder:
        for seed, (path, (psf, quality)) in enumerate(product(paths, shots)):
            truth, file = read(path, "RGB"), Path(folder, "picture.jpg")
            blurred = ndimage.convolve(truth, psf[..., None] / psf.sum())
            blurred += 2 * np.random.default_rng(seed).standard_normal(truth.shape)
            middle = centre(truth, 320)
            stored = np.clip(blurred[middle], 0, 255).round().astype(np.uint8)
            Image.fromarray(stored).save(file, quality=quality)
            yield against(f"{path.stem}, {quality}", file, truth[middle], degradation=blur(psf))


def upscaled(paths):
    for path in paths:
        truth = read(path, "L")
        small = transform.downscale_local_mean(truth, 2)
        yield against(path.stem, small, truth, degradation={"kind": "downsample", "factor": 2})


def half_missing(paths):
    for seed, path in enumerate(paths):
        truth = read(path, "L")
        missing = np.random.default_rng(seed).random(truth.shape) < 0.5
        yield against(path.stem, np.where(missing, np.nan, truth), truth, degradation="mask")


def levin(scene):
    """Real camera shake with its PSF, scored without a border of 5 pixels."""
    for path in files(f"blur_levin/im0{scene}_*.mat"):
        shot = loadmat(path)
        down, right = SHIFTS[int(path.stem[-2:]) - 1]
        truth = 255 * np.roll(shot["x"], (-down, -right), (0, 1))[5:-5, 5:-5]
        config = {"degradation": {"kind": "blur", "psf": shot["f"][::-1, ::-1]}}
        yield Case(path.stem, shot["y"], config, lambda u, x=truth: psnr(255 * u[5:-5, 5:-5], x))


def blur(psf):
    return {"kind": "blur", "psf": psf}


def kspace(sampled):
    return {"kind": "fourier", "sampled": sampled, "assume_real": True}


IMPULSES = {"kind": "impulse", "fraction": 0.3}
TASKS = {
    "denoise 0.02": ("identity", 0.02),
    "denoise 0.06": ("identity", 0.06),
    "denoise 0.15": ("identity", 0.15),
    "gaussian 1.2, 0.003": (blur("gaussian:1.2"), 0.003),
    "gaussian 2, 0.02": (blur("gaussian:2"), 0.02),
    "disk 3, 0.01": (blur("disk:3"), 0.01),
    "motion 11, 0.005": (blur("motion:11,30"), 0.005),
    "inpaint 50%, 0": ({"kind": "mask", "fraction": 0.5}, 0),
    "inpaint 30%, 0.04": ({"kind": "mask", "fraction": 0.3}, 0.04),
    "upscale 2, 0.01": ({"kind": "downsample", "factor": 2}, 0.01),
    "photons 40": ("identity", {"kind": "poisson", "photons": 40}),
    "blur, salt and pepper": (blur("gaussian:1.5"), [{"sigma": 0.01}, IMPULSES]),
    "random impulses": ("identity", {"kind": "impulse", "fraction": 0.2, "values": "random"}),
    "k-space 25%, 0.01": (kspace("random:0.25"), 0.01),
    "30 views, 0.3": ({"kind": "radon", "angles": "0:180", "view_count": 30}, 0.3),
}


def simulated(name, image, degradation, noise, seed):
    """Of an image in [0, 1], scored without clipping."""
    config = {"degradation": degradation, "simulate": {"seed": seed, "noise": noise}}

    def score(result):
        return min(-10 * np.log10(np.mean((result - image) ** 2) + 1e-30), CEILING)

    return Case(name, image, config, score)


def mosaic(seed):
    """Twenty Voronoi cells of random shades."""
    random = np.random.default_rng(seed)
    cells = KDTree(random.uniform(0, SIZE, (20, 2))).query(np.dstack(np.indices((SIZE, SIZE))))[1]
    return random.uniform(0.05, 0.95, 20)[cells]


def cartoons(seed):
    """Every task on one of three cartoons; the seed draws them, their pairing and the noise."""
    drawn = {
        "ellipses": ellipses(SIZE, 100 + 100 * seed),
        "mosaic": mosaic(100 * seed),
        "horse": 0.1 + 0.7 * data.horse()[::3, 8:392:3],
    }
    for number, task in enumerate(TASKS):
        name = list(drawn)[(number + seed) % len(drawn)]
        yield simulated(f"{name}, {task}", drawn[name], *TASKS[task], seed)


def small_photographs(paths):
    """Every picture task on a photograph, taken in turn and shrunk to the cartoons' size."""
    for number, task in enumerate(list(TASKS)[:-2]):
        path = paths[number % len(paths)]
        image = transform.downscale_local_mean(read(path, "L")[:256, :256], 2) / 255
        yield simulated(f"{path.stem}, {task}", image, *TASKS[task], number)
