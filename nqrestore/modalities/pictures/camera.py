"""Where a camera departs from a plain convolution: clipping, its curve, and an inexact PSF."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from nqrestore.config.degradations import BlurSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.formats.picture import Picture
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.layout import Layout
from nqrestore.modalities.pictures.light import (
    as_if_stored_values_blurred,
    linear_advantage,
    saturation_of,
    white_of,
)
from nqrestore.modalities.pictures.mismatch import allowing_for, badness_of_fit, psf_error_for
from nqrestore.modalities.pictures.observe import Pixels, observe_blur
from nqrestore.modalities.pictures.photograph import photograph_of
from nqrestore.modalities.pictures.psf.blind.parts import Photograph
from nqrestore.modalities.pictures.psf.blind.support import extent

# The advantage that linear light must show, by what the file says of its values. Fitted on 13
# JPEGs: all showed under -0.08 if their stored values were blurred, else all but one over -0.06.
_LINEAR_MARGINS = {"srgb": -0.07, None: 0.01}
# The side of the window that shows a mismatch, which must be wide enough to hold a lamp.
_MISMATCH_SIDE = 300
# The badness of fit from which the user is told, and the least for an estimate that is in doubt.
_POOR_FIT, _DOUBTED = 0.6, 0.3
_SCIENTIFIC = ("widefield", "confocal", "stars", "beads")


class Camera:
    """Measures what a blur's settings leave to `auto`. `kind` is that of a PSF that has a name."""

    def __init__(self, config: Config, picture: Picture, kind: str | None) -> None:
        assert isinstance(config.degradation, BlurSettings)
        self._stated, self._picture, self._layout = config.degradation, picture, Layout(picture)
        self._algorithm = config.algorithm.kind
        self._takes_any_data = self._algorithm in ("auto", "admm")
        is_free = any(term.weight == "auto" for term in config.terms)
        self._is_open = is_free and self._takes_any_data and not (config.simulate or config.segment)
        self._is_flat = len(self._layout.spatial) == 2 and np.isrealobj(picture.pixels)
        modelled = self._is_open and self._is_flat and config.noise in ("auto", "gaussian")
        encoded = picture.transfer == "srgb" or (
            picture.transfer is None and picture.pixels.dtype == np.uint8
        )
        #: Whether the values could be sRGB, and the job allows for that.
        self.may_be_linear = modelled and encoded and kind not in _SCIENTIFIC
        self._may_mismatch = self.may_be_linear or (modelled and kind == "auto")

    @cached_property
    def white(self) -> float:
        return white_of(self._picture.pixels)

    @cached_property
    def level(self) -> float | None:
        """The value from which the pixels are clipped, whether or not the energy heeds it."""
        stated = self._stated.saturation
        return clipping_level(self._picture) if isinstance(stated, str) else stated

    def checked_saturation(self) -> float | str:
        stated = self._stated.saturation
        if stated == "auto":
            return self.level if self._is_open and self.level is not None else "none"
        if stated != "none" and not self._takes_any_data:
            raise InputError(
                f"{self._algorithm} cannot take clipped values as lower bounds. "
                "Use the default algorithm, or --saturation none."
            )
        return stated

    def fits_linear(self, settings: BlurSettings, psf: Array) -> bool:
        window = self._busiest(settings, psf) if self.may_be_linear else None
        if window is None:
            return False
        return linear_advantage(window, self.white) > _LINEAR_MARGINS[self._picture.transfer]

    def psf_error(self, settings: BlurSettings, psf: Array, *, doubted: bool) -> float:
        """A PSF that is `doubted` has had its warning."""
        if settings.psf_error != "auto":
            if settings.psf_error and not (self._is_flat and self._takes_any_data):
                raise InputError(
                    "`psf_error` needs a flat, real picture and the default algorithm. Set it to 0."
                )
            return settings.psf_error
        window = self._busiest(settings, psf, _MISMATCH_SIDE) if self._may_mismatch else None
        if window is None:
            return 0.0
        badness = badness_of_fit(self._corrected(settings, window), self.white)
        if badness > _POOR_FIT and not doubted:
            warn(
                "The PSF fits the strongest edges poorly, as is common round lamps, so they are "
                "restored gently. Check the result: a lower --psf-error is sharper and rings more."
            )
        return psf_error_for(max(badness, _DOUBTED * doubted), max(extent(psf)))

    def observe(self, settings: BlurSettings, pixels: Array, psf: Array, boundary: str) -> Pixels:
        observation = self._corrected(settings, _as_stored(settings, pixels, psf, boundary))
        error = settings.psf_error
        return (
            observation
            if error == "auto" or not error
            else allowing_for(error, observation, self.white)
        )

    def _corrected(self, settings: BlurSettings, observation: Pixels) -> Pixels:
        if settings.linear is not True:
            return observation
        return replace(observation, data=as_if_stored_values_blurred(observation, self.white))

    @cached_property
    def _photograph(self) -> Photograph:
        return photograph_of(self._picture, 0, self.level)

    def _busiest(self, settings: BlurSettings, psf: Array, least_side: int = 0) -> Pixels | None:
        """A grey window on which models of the blur are tried, if any window can tell."""
        if psf.size == 1 or not self._photograph.contrast > 0:
            return None
        window = self._photograph.busiest(max(*psf.shape, least_side // 3))
        pixels = self._layout.to_image(self._picture.pixels, 0, window)
        # A JPEG's hues are coarse. But a mean with a clipped colour in it follows no model.
        clipped = self.level is not None and (pixels >= self.level).any()
        grey = pixels[len(pixels) // 2] if clipped else pixels.mean(axis=0)
        return _as_stored(settings, grey[None], psf, "unknown") if np.isfinite(grey).any() else None


def clipping_level(picture: Picture) -> float | None:
    return saturation_of(picture.pixels, picture.axes.index(Layout(picture).spatial[0]))


def _as_stored(settings: BlurSettings, pixels: Array, psf: Array, boundary: str) -> Pixels:
    observation, level = observe_blur(pixels, psf, boundary), settings.saturation
    if isinstance(level, str) or not (censored := pixels >= level).any():
        return observation
    return replace(observation, censored=censored)
