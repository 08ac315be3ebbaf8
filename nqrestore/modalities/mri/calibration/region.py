"""The centre of k-space on a full grid: as measured, completed, or fitted to a trajectory."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from nqrestore.kernels.arrays import Array, Shape, to_complex
from nqrestore.modalities.mri.operators.fourier import central, centred_fft, resize_centred
from nqrestore.modalities.mri.operators.nufft import NonCartesianFourier
from nqrestore.solvers.linear import conjugate_gradients

#: The side of the calibration region, unless the data calls for another.
USUAL_SIDE = 24
_SMALLEST_REGION = 12
# A strong phase spreads the signal in k-space. The side is then this many times the radius that
# holds half of the energy, up to a limit. Fitted to one spiral scan.
_SIDE_PER_RADIUS, _LARGEST_SIDE = 5, 64
# Along a trajectory it ends where a cell has no sample this near, but not below this side.
_WIDEST_GAP, _SPARSE_SIDE = 0.8, 14
_EXACT_FOLD = 0.9
_COMPLETION_PATCH = 5
_COMPLETION_ROUNDS = 60
# One smooth map for each coil leaves patches about this many dimensions for each of their points.
_RANK_PER_POINT = 1.7
# Cells fitted beyond the region, which keep the edge of the fit away from it.
_FIT_MARGIN = 8
_FIT_ROUNDS = 30
# In samples per cell of k-space.
_FIT_DAMPING = 0.01


def measured_points(kspace: Array) -> Array:
    """Where any coil of (coil, *points) k-space has a value."""
    return np.asarray(kspace.any(axis=0))


def suited_side(samples: Array, cells: Array, sigma: float) -> int:
    """The side of the calibration region for (coil, sample) data at (sample, axis) cells."""
    if cells.shape[1] != 2:
        return USUAL_SIDE
    rings = np.linalg.norm(cells, axis=1).astype(int)
    sizes = np.abs(samples).astype(float)
    # Twice the noise's power, so that an error in it cannot add up over the many outer rings.
    excess = np.bincount(rings, np.mean(sizes**2, axis=0) - 4 * sigma**2).clip(0)
    energies = np.cumsum(excess / np.bincount(rings).clip(1) * (np.arange(len(excess)) + 0.5))
    wanted = _SIDE_PER_RADIUS * int(np.searchsorted(energies, energies[-1] / 2))
    return min(wanted, _LARGEST_SIDE) if wanted > 1.5 * USUAL_SIDE else USUAL_SIDE


def covered_side(cells: Array, side: int) -> int:
    """The side, or less if a trajectory's (..., axis) cells leave gaps within it."""
    from scipy.spatial import KDTree

    rank = cells.shape[-1]
    grid = np.indices((side,) * rank).reshape(rank, -1).T - side // 2
    near = cells[(np.abs(cells) <= side).all(axis=-1)]
    radii, gaps = np.linalg.norm(grid, axis=1), KDTree(near).query(grid)[0]
    return int(np.clip(2 * radii[gaps > _WIDEST_GAP].min(initial=side), _SPARSE_SIDE, side))


def calibration_region(sampled: Array, side: int = USUAL_SIDE) -> Shape:
    """The size of the fully sampled block around the centre, grown evenly on all axes."""
    region = [1] * sampled.ndim
    if not sampled[central(sampled.shape, tuple(region))].all():
        return (0,) * sampled.ndim
    for _ in range(side - 1):
        for axis, size in enumerate(sampled.shape):
            region[axis] += 1
            if region[axis] > size or not sampled[central(sampled.shape, tuple(region))].all():
                region[axis] -= 1
    return tuple(region)


def measured_centre(kspace: Array, side: int) -> Array | None:
    """The calibration region of (coil, *grid) k-space, unless it is too small for ESPIRiT."""
    grid = kspace.shape[1:]
    region = calibration_region(measured_points(kspace), side)
    if any(
        size < min(_SMALLEST_REGION, side, full) for size, full in zip(region, grid, strict=True)
    ):
        return None
    return resize_centred(kspace, region)


def is_lattice(sampled: Array) -> bool:
    """Whether a mask folds the image exactly onto itself, so that no gap can be filled."""
    folds = np.abs(fft.fftn(sampled)).ravel()
    return bool(folds[1:].max(initial=0) > _EXACT_FOLD * folds[0])


def completed_centre(known: Array) -> Array:
    """A central block with its gaps filled so that its patches have low rank (Shin's SAKE)."""
    region, peak, sampled = known.shape[1:], np.abs(known).max(), measured_points(known)
    kept = tuple(min(size, USUAL_SIDE) for size in region)
    if not peak or is_lattice(sampled):
        return resize_centred(known, kept)
    known = (known / peak).astype(np.complex64)
    patch = tuple(min(_COMPLETION_PATCH if len(region) < 3 else 3, size) for size in region)
    rank = round(math.prod(patch) * min(_RANK_PER_POINT, 0.7 * len(known)))
    axes = tuple(range(1, known.ndim))
    overlaps = _add_patches(sliding_window_view(np.ones(known.shape, "f4"), patch, axes), region)

    block, ahead, basis = known, known, None
    for step in range(_COMPLETION_ROUNDS):
        windows = np.moveaxis(sliding_window_view(ahead, patch, axes), 0, len(region))
        patches = windows.reshape(-1, len(known) * math.prod(patch))
        if basis is None:
            basis = np.linalg.eigh(patches.conj().T @ patches)[1][:, -rank:]
        else:
            # The subspace moves slowly, so one power step follows it.
            basis = linalg.qr(patches.conj().T @ (patches @ basis), mode="economic")[0]
        projected = ((patches @ basis) @ basis.conj().T).reshape(windows.shape)
        filled = _add_patches(np.moveaxis(projected, len(region), 0), region) / overlaps
        previous, block = block, np.where(sampled, known, filled)
        ahead = block + step / (step + 3) * (block - previous)
    return np.asarray(peak * resize_centred(block, kept))


def _add_patches(patches: Array, region: Shape) -> Array:
    """Sum (coil, *position, *offset) patches into the block that they came from."""
    positions, patch = patches.shape[1 : len(region) + 1], patches.shape[len(region) + 1 :]
    block = np.zeros((len(patches), *region), patches.dtype)
    for offset in np.ndindex(patch):
        place = (slice(at, at + count) for at, count in zip(offset, positions, strict=True))
        block[:, *place] += patches[..., *offset]
    return block


def fitted_side(side: int) -> int:
    """That of the block of k-space that a calibration region is worked out from."""
    return max(side, USUAL_SIDE) + _FIT_MARGIN


def fitted_centre(samples: Array, frequencies: Array, shape: Shape, side: int) -> Array:
    """From (coil, sample) data along a trajectory, by a small least-squares image for each coil."""
    coarse = tuple(min(size, fitted_side(side)) for size in shape)
    zoomed = frequencies * np.divide(shape, coarse)
    near = (np.abs(zoomed) <= np.pi).all(axis=1)
    region = tuple(min(size, side) for size in shape)
    if not samples[:, near].any():
        return np.zeros((len(samples), *region), samples.dtype)
    operator = NonCartesianFourier(zoomed[near], coarse)
    basis, peak = operator.basis(), np.abs(samples).max()
    inverse = 1 / (operator.spectrum(basis).values + _FIT_DAMPING)

    def least_squares(coil: Array) -> Array:
        image, _ = conjugate_gradients(
            lambda image: operator.normal(image) + _FIT_DAMPING * image,
            operator.adjoint(coil[np.newaxis, near] / peak),
            lambda residual: basis.filter(residual, inverse),
            tolerance=1e-4,
            max_steps=_FIT_ROUNDS,
        )
        return to_complex(image)

    images = peak * np.stack([least_squares(coil) for coil in samples])
    return resize_centred(centred_fft(images, tuple(range(1, images.ndim))), region)
