"""The fully sampled scans of the MRI benchmark, their masks, and how an image is scored."""

from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.io import loadmat

from benchmarks.common import psnr
from nqrestore.formats.cfl import read_cfl
from nqrestore.modalities.mri import patterns
from nqrestore.modalities.mri.operators.fourier import centred_fft, centred_ifft

CENTER = 24
SCANS = ("espirit_full", "brain_alias_8ch", "ucsf_knee", "ucsd_head")


def root_sum_of_squares(kspace: np.ndarray) -> np.ndarray:
    return np.linalg.norm(centred_ifft(kspace, (-2, -1)), axis=-3)


class FullScan:
    """([frame,] coil, readout, line) k-space, and the image that results are held against."""

    def __init__(self, kspace: np.ndarray, reference: np.ndarray | None = None) -> None:
        self.kspace = np.ascontiguousarray(kspace, np.complex64)
        self.reference = root_sum_of_squares(self.kspace) if reference is None else reference

    @cached_property
    def body(self) -> np.ndarray:
        frames = self.reference.reshape(-1, *self.reference.shape[-2:])
        return ndimage.binary_fill_holes(frames.mean(axis=0) > 0.1 * frames.max())

    def psnr(self, image: np.ndarray) -> float:
        """Of magnitudes inside the body, after a least-squares fit of scale."""
        ours, truth = (np.abs(a)[..., self.body].ravel() for a in (image, self.reference))
        ours, truth = ours.astype(float), truth.astype(float)
        return psnr(ours * (ours @ truth) / (ours @ ours), truth)

    def masks(self, times: int, seed: int) -> dict[str, np.ndarray]:
        shape, random = self.reference.shape[-2:], np.random.default_rng(seed)
        return {
            "regular": patterns.regular_mask(shape, times, CENTER),
            "random": patterns.lines_mask(shape, 1 / times, random, CENTER),
        }


def load_scan(data: Path, name: str) -> FullScan:
    path = data / "mri_cartesian" / f"{name}.mat"
    match name:
        case "espirit_full":
            return FullScan(np.moveaxis(read_cfl(path.with_suffix(".cfl")), -1, 0))
        case "brain_alias_8ch":
            return FullScan(np.moveaxis(loadmat(path)["DATA"][:, 44:212], -1, 0))
        case "ucsf_knee":
            return FullScan(loadmat(path)["kdata"].T[np.newaxis])
        case _:
            return FullScan(centred_fft(np.moveaxis(loadmat(path)["data"], -1, 0), (1, 2)))


def simulate_cine(
    data: Path, seed: int, times: int = 6, noise: float = 0.01
) -> tuple[FullScan, np.ndarray]:
    """A beating heart seen by four coils, and a mask with other lines in each frame."""
    frames = np.moveaxis(loadmat(data / "mri_cartesian" / "rat_cine.mat")["image0"], -1, 0)
    frames, shape, random = frames / frames.max(), frames.shape[1:], np.random.default_rng(seed)
    kspace = centred_fft(patterns.simulated_maps(shape, 4) * frames[:, np.newaxis], (2, 3))
    kspace += noise * (random.normal(size=kspace.shape) + 1j * random.normal(size=kspace.shape))
    masks = [patterns.lines_mask(shape, 1 / times, random, 8) for _ in frames]
    return FullScan(kspace, frames), np.stack(masks)[:, np.newaxis]
