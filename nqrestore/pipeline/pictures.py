"""Inputs that are pictures: to denoise, deblur, inpaint or upscale."""

from dataclasses import replace

import numpy as np

from nqrestore.config.degradations import BlurSettings, DownsampleSettings, MaskSettings
from nqrestore.config.schema import Config
from nqrestore.config.simulation import Simulation
from nqrestore.degradations.observation import Observation
from nqrestore.degradations.pictures import (
    downsampling,
    observe_blur,
    observe_coarse,
    observe_plain,
)
from nqrestore.errors import InputError, warn
from nqrestore.formats.picture import SPATIAL, Picture
from nqrestore.operators.arrays import Array
from nqrestore.operators.blur import margins
from nqrestore.pipeline.inputs import Inputs
from nqrestore.pipeline.layout import Layout
from nqrestore.pipeline.simulation import add_noise
from nqrestore.pipeline.source import Region, Source, robust_peak


class PictureSource(Source):
    def __init__(self, config: Config, inputs: Inputs) -> None:
        self.config, settings = config, config.degradation
        picture = inputs.input_picture(config)
        self._layout = Layout(picture)
        self.count, spatial = self._layout.count, self._layout.spatial
        name = getattr(settings, "psf", None)
        self._psf = inputs.psf(name, len(spatial)) if name else None
        factor = settings.factor if isinstance(settings, DownsampleSettings) else 1
        self._factors = {a: factor if a != "z" or len(spatial) == 1 else 1 for a in spatial}

        if config.simulate:
            self.template = self.clean = self._whole_blocks(picture)
            picture = self._degraded(self.clean, config.simulate)
        else:
            self.template = _regridded(picture, self._factors, finer=True)
        if isinstance(settings, MaskSettings):
            picture = _without_missing(picture, settings, inputs)
        self._picture = picture

    def observe(self, index: int) -> Observation:
        observation = self._observation(self._layout.to_image(self._picture.pixels, index))
        spacing = tuple(self.template.spacing.get(axis, 0.0) for axis in self._layout.spatial)
        return replace(observation, spacing=spacing) if min(spacing) > 0 else observation

    def render(self, image: Array, index: int) -> Array:
        frame = [slice(before, -after or None) for before, after in self._outside(image.ndim)]
        return self._layout.to_pixels(image[tuple(frame)])

    def embed(self, pixels: Array, index: int) -> Array:
        image = self._layout.to_image(pixels, index)
        return np.pad(image, self._outside(image.ndim), "edge")

    def measured(self) -> Picture:
        return self._picture

    def region(self, index: int) -> Region:
        return self._layout.region(index)

    def peak(self, typical: Observation) -> float:
        return robust_peak(self._picture.pixels)

    def _observation(self, pixels: Array) -> Observation:
        settings = self.config.degradation
        if isinstance(settings, BlurSettings) and self._psf is not None:
            return observe_blur(pixels, self._psf, settings.boundary)
        if isinstance(settings, DownsampleSettings):
            return observe_coarse(pixels, tuple(self._factors.values()), self._psf)
        return observe_plain(pixels)

    def _outside(self, dimensions: int) -> list[tuple[int, int]]:
        """The pixels that are solved for beyond the frame, on each axis of an image."""
        settings = self.config.degradation
        if self._psf is not None and getattr(settings, "boundary", None) == "unknown":
            return [(0, 0), *margins(self._psf)]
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
        for index in range(self.count):
            image = self._layout.to_image(clean.pixels, index).astype(np.float64)
            if isinstance(settings, DownsampleSettings):
                operator = downsampling(image.shape, tuple(self._factors.values()), self._psf)
            else:
                operator = self._observation(image).operator
            # The scene beyond an unknown border is simulated as the mirror image.
            scene = np.pad(image, self._outside(image.ndim), "symmetric")
            pixels[self.region(index)] = self._layout.to_pixels(operator.forward(scene))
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
    alpha = picture.alpha
    if alpha is not None:
        plain = [(ratios[a], n) for a, n in zip(picture.axes, shape, strict=True) if a != "c"]
        alpha = alpha[np.ix_(*(((np.arange(n) + 0.5) / ratio).astype(int) for ratio, n in plain))]
    return replace(
        picture,
        pixels=np.broadcast_to(np.zeros((), picture.pixels.dtype), shape),
        alpha=alpha,
        spacing={axis: step / ratios[axis] for axis, step in picture.spacing.items()},
    )


def _without_missing(picture: Picture, settings: MaskSettings, inputs: Inputs) -> Picture:
    """The picture with NaN where the mask marks a pixel as missing."""
    if settings.missing is None:
        if np.isfinite(picture.pixels).all():
            warn("No pixel is marked as missing. Give a mask with --missing, or use NaN pixels.")
        return picture
    mask = inputs.picture(settings.missing)
    missing, shape = mask.pixels != 0, picture.pixels.shape
    if missing.shape != shape:
        if "c" in mask.axes:
            missing = missing.any(axis=mask.axes.index("c"))
        for letters in (picture.axes.replace("c", ""), SPATIAL, "yx"):
            sizes = {a: n for a, n in picture.sizes.items() if a in letters}
            if missing.shape == tuple(sizes.values()):
                missing = missing.reshape([sizes.get(axis, 1) for axis in picture.axes])
                break
        else:
            raise InputError(
                f"The mask {settings.missing} has shape {mask.pixels.shape}, but the input has "
                f"{shape}. Give a mask of the input's size."
            )
    return replace(picture, pixels=np.where(missing, np.float32("nan"), picture.pixels))


def open_source(config: Config, inputs: Inputs) -> Source:
    return PictureSource(config, inputs)
