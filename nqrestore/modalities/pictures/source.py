"""Inputs that are pictures: to denoise, deblur, inpaint or upscale."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from nqrestore.config.degradations import BlurSettings, DownsampleSettings, MaskSettings
from nqrestore.config.schema import Config
from nqrestore.config.simulation import Simulation
from nqrestore.energy.settings import AutoTerm, TvTerm
from nqrestore.errors import InputError, warn
from nqrestore.formats.picture import SPATIAL, Picture, blank, with_pixels
from nqrestore.kernels.arrays import Array
from nqrestore.kernels.statistics import robust_peak
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.layout import Layout
from nqrestore.modalities.pictures.blur import Blur
from nqrestore.modalities.pictures.memory import plan_tiles
from nqrestore.modalities.pictures.missing import without_missing
from nqrestore.modalities.pictures.observe import (
    downsampling,
    fill_missing,
    observe_blur,
    observe_coarse,
    observe_plain,
)
from nqrestore.modalities.pictures.psf.loading import load_psfs
from nqrestore.modalities.pictures.tiles import Span
from nqrestore.modalities.pictures.tuner import PictureTuner
from nqrestore.modalities.simulation import add_noise
from nqrestore.modalities.source import Region, Source
from nqrestore.operators.blur import margins
from nqrestore.solvers.observation import Observation

_SAMPLE_SIDE = 64
_FILL_SIDE = 256
# Voxels beyond the frame are barely seen, and go on drifting long after those within have settled.
_OUTSIDE_TOLERANCE = 1e-3
_LARGE_VOLUME = 2**18


class PictureSource(Source):
    """A piece is one tile of one independent image. Most images are a single tile."""

    original: Picture

    def __init__(self, config: Config, inputs: Inputs) -> None:
        self.config, settings = config, config.degradation
        self.original = picture = inputs.input_picture(config)
        self._blur = Blur(config, inputs, picture) if isinstance(settings, BlurSettings) else None
        self._psfs = self._blur.psfs if self._blur else None
        if isinstance(settings, DownsampleSettings) and settings.psf:
            self._psfs = load_psfs(inputs, settings.psf, picture)
        # Colours that have a PSF each are restored one by one.
        apart = self._psfs is not None and "c" in self._psfs.letters
        self._layout = Layout(
            replace(picture, axes=picture.axes.replace("c", "C" if apart else "c"))
        )
        self.tuner = PictureTuner(None if config.simulate or apart else picture.jpeg)
        self._boundary: str | None = getattr(settings, "boundary", None)
        spatial = self._layout.spatial
        factor = settings.factor if isinstance(settings, DownsampleSettings) else 1
        self._factors = {a: factor if a != "z" or len(spatial) == 1 else 1 for a in spatial}

        if config.simulate:
            self.template = self.clean = self._whole_blocks(picture)
            picture = self._degraded(self.clean, config.simulate)
        else:
            self.template = _regridded(picture, self._factors, finer=True)
        if isinstance(settings, MaskSettings):
            picture = without_missing(picture, settings, inputs)
        self._picture = picture
        counts = "poisson" in (config.noise, config.fidelity.kind)
        if counts and (self._blur or self._psfs) and not np.any(picture.pixels.real < 0):
            # The likelihood keeps only the blurred image positive, not the light behind it.
            self.bounds = (0, None)
        self._last: tuple[int, Observation] | None = None
        if not self._blur:
            self._plan()

    def calibrate(self) -> None:
        if not (blur := self._blur):
            return
        blur.calibrate(self.estimates)
        self._psfs, self.config = blur.psfs, self.config.but(degradation=blur.settings)
        assert self._psfs is not None
        self.findings = {"psf": self._psfs.array}
        self.estimates = self._psfs if blur.settings.measures_psf else None
        config = self.config
        if blur.found_none and config.regularizer == AutoTerm() and not config.segment:
            self.config = config.but(regularizer=TvTerm(weight=0.0))
        self._plan()
        self.remark = " ".join(filter(None, [*blur.remarks(), self.remark]))

    def recorded(self, config: Config) -> Config:
        return self._blur.recorded(config) if self._blur else config

    def _plan(self) -> None:
        """Cut the picture into tiles, whose overlap depends on the PSF."""
        config, factors = self.config, tuple(self._factors.values())
        self._tiles, side = plan_tiles(config, self._picture, factors, self._psf(0))
        self.config = config.but(tile=side if len(self._tiles) > 1 else "whole")
        self.count = self._layout.count * len(self._tiles)
        if len(self._tiles) > 1:
            self.remark = f"Solved in {len(self._tiles)} tiles of up to {side} pixels a side."
            # The scene goes on beyond a tile, however the whole picture's border was modelled.
            self._boundary = self._boundary and "unknown"
        algorithm = config.algorithm
        stated = algorithm.kind != "auto" or "tolerance" in algorithm.model_fields_set
        if not stated and self._is_mostly_outside():
            self.config = self.config.but(algorithm=algorithm.but(tolerance=_OUTSIDE_TOLERANCE))

    def observe(self, index: int) -> Observation:
        if self._last and self._last[0] == index:
            return self._last[1]
        frame, tile = divmod(index, len(self._tiles))
        window = [span.solved for span in self._tiles[tile]]
        pixels = self._layout.to_image(self._picture.pixels, frame, window)
        if self.count > 1 and not np.isfinite(pixels).any():
            pixels = self._stand_in(frame, window)
        observation = self._observation(pixels, frame)
        spacing = tuple(self.template.spacing.get(axis, 0.0) for axis in self._layout.spatial)
        observation = replace(observation, spacing=spacing) if min(spacing) > 0 else observation
        if self._blur and (self._blur.settings.linear or self._blur.settings.psf_error):
            # That took a solve, and tuning, solving and the report each ask for the piece.
            self._last = index, observation
        return observation

    def render(self, image: Array, index: int) -> Array:
        frame = [slice(before, -after or None) for before, after in self._outside(image.ndim)]
        _, spans = self._locate(index)
        return self._layout.to_pixels(image[*frame][:, *(span.inner for span in spans)])

    def embed(self, pixels: Array, index: int) -> Array:
        frame, spans = self._locate(index)
        image = self._layout.to_image(pixels, frame, [span.solved for span in spans])
        return np.pad(image, self._outside(image.ndim), "edge")

    def measured(self) -> Picture:
        return self._picture

    def region(self, index: int) -> Region:
        frame, spans = self._locate(index)
        return self._layout.region(frame, [span.kept for span in spans])

    def assemble(self, pieces: Iterable[Array]) -> Array:
        if len(self._tiles) == 1:
            return super().assemble(pieces)
        whole, low, high = None, np.inf, -np.inf
        for index, piece in enumerate(pieces):
            if whole is None:
                whole = np.zeros(self.template.pixels.shape, piece.dtype)
            _, spans = self._locate(index)
            shares = self._layout.to_weights([span.shares() for span in spans])
            whole[self.region(index)] += shares * piece
            low, high = min(low, piece.real.min()), max(high, piece.real.max())
        assert whole is not None
        # The shares sum to 1 only within rounding, which must not carry a value past its bound.
        np.clip(whole.real, low, high, out=whole.real)
        return whole

    def typical(self) -> Observation:
        """The piece of middling contrast, which is neither blank nor the one with a bright star."""
        return self.observe(sorted(range(self.count), key=self._contrast)[self.count // 2])

    def peak(self, typical: Observation) -> float:
        return robust_peak(self._picture.pixels)

    def _is_mostly_outside(self) -> bool:
        """Whether it is a large volume, most of whose unknowns lie beyond the frame."""
        sizes = self._picture_shape
        _, *outside = self._outside(len(sizes) + 1)
        solved = math.prod(size + sum(ends) for size, ends in zip(sizes, outside, strict=True))
        return len(sizes) == len(SPATIAL) and solved > max(2 * math.prod(sizes), _LARGE_VOLUME)

    def _locate(self, index: int) -> tuple[int, list[Span]]:
        """A piece's image, and its tile on the output's grid."""
        frame, tile = divmod(index, len(self._tiles))
        spans = zip(self._tiles[tile], self._factors.values(), strict=True)
        return frame, [span.finer(factor) for span, factor in spans]

    def _contrast(self, index: int) -> float:
        frame, tile = divmod(index, len(self._tiles))
        window = [_sparse(span.solved, _SAMPLE_SIDE) for span in self._tiles[tile]]
        sample = self._layout.to_image(self._picture.pixels, frame, window)
        known = sample[np.isfinite(sample)]
        return float(known.max()) - float(known.min()) if known.size else -1.0

    def _stand_in(self, frame: int, window: list[slice]) -> Array:
        """For a piece with no pixel left: a smooth fill from the rest of its image, or else 0."""
        grid = [_sparse(slice(0, size), _FILL_SIDE) for size in self._picture_shape]
        coarse = self._layout.to_image(self._picture.pixels, frame, grid)
        if not np.isfinite(coarse).any():
            warn("An image of the stack has no pixel that is not missing. It is written as 0.")
        filled = fill_missing(coarse, np.isfinite(coarse))
        nearest = (np.r_[part] // every.step for part, every in zip(window, grid, strict=True))
        return np.asarray(filled[np.ix_(np.arange(len(filled)), *nearest)])

    @property
    def _picture_shape(self) -> list[int]:
        return [self._picture.sizes[axis] for axis in self._layout.spatial]

    def _psf(self, frame: int) -> Array | None:
        if self._psfs is None:
            return None
        return self._psfs.at(self._layout.region(frame), self.original.axes)

    def _observation(self, pixels: Array, frame: int) -> Observation:
        psf = self._psf(frame)
        if self._blur and self._boundary and psf is not None:
            return self._blur.observe(pixels, psf, self._boundary)
        if isinstance(self.config.degradation, DownsampleSettings):
            return observe_coarse(pixels, tuple(self._factors.values()), psf)
        return observe_plain(pixels)

    def _outside(self, dimensions: int) -> list[tuple[int, int]]:
        """The pixels that are solved for beyond the frame, on each axis of an image."""
        if self._boundary == "unknown" and (psf := self._psf(0)) is not None:
            return [(0, 0), *margins(psf)]
        return [(0, 0)] * dimensions

    def _whole_blocks(self, picture: Picture) -> Picture:
        """The picture without the rows and columns that fill no block of a downsampling."""
        kept = {a: n - n % self._factors.get(a, 1) for a, n in picture.sizes.items()}
        if 0 in kept.values():
            raise InputError("The image is smaller than one block. Use a smaller `factor`.")
        pixels = picture.pixels[tuple(map(slice, kept.values()))]
        return picture if kept == picture.sizes else replace(picture, pixels=pixels, alpha=None)

    def _degraded(self, clean: Picture, simulation: Simulation) -> Picture:
        settings, random = self.config.degradation, np.random.default_rng(simulation.seed)
        coarse = _regridded(clean, self._factors, finer=False)
        pixels = np.empty(coarse.pixels.shape, np.result_type(clean.pixels, np.float64))
        for index in range(self._layout.count):
            image = self._layout.to_image(clean.pixels, index).astype(np.float64)
            psf, operator = self._psf(index), observe_plain(image).operator
            if isinstance(settings, DownsampleSettings):
                operator = downsampling(image.shape, tuple(self._factors.values()), psf)
            elif self._boundary and psf is not None:
                operator = observe_blur(image, psf, self._boundary).operator
            # The scene beyond an unknown border is simulated as the mirror image.
            scene = np.pad(image, self._outside(image.ndim), "symmetric")
            blurred = (
                self._blur.simulated(operator, scene) if self._blur else operator.forward(scene)
            )
            pixels[self._layout.region(index)] = self._layout.to_pixels(blurred)
        pixels = add_noise(pixels, simulation, clean, random)
        if isinstance(settings, MaskSettings) and settings.fraction:
            shape = [1 if axis == "c" else size for axis, size in coarse.sizes.items()]
            pixels = np.where(random.random(shape) < settings.fraction, np.nan, pixels)
        return replace(coarse, pixels=pixels)


def _regridded(picture: Picture, factors: dict[str, int], *, finer: bool) -> Picture:
    """A template of the picture on a grid that is finer or coarser by the factors."""
    if max(factors.values()) == 1:
        return picture
    ratios = {a: factors.get(a, 1) ** (1 if finer else -1) for a in picture.axes}
    shape = tuple(round(size * ratios[axis]) for axis, size in picture.sizes.items())
    return with_pixels(picture, blank(shape, picture.pixels.dtype))


def _sparse(extent: slice, count: int) -> slice:
    """About `count` evenly spread indices of an extent."""
    return slice(extent.start, extent.stop, math.ceil((extent.stop - extent.start) / count))
