"""A deblurring job's calibration: its PSFs, its clipped highlights, and whether it is linear."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from nqrestore.config.degradations import BlurSettings
from nqrestore.config.files import PSF, PSFS, beside
from nqrestore.config.psf import parse_psf
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.formats.picture import SPATIAL, Picture, aligned
from nqrestore.kernels.arrays import Array
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.layout import Layout
from nqrestore.modalities.pictures.light import (
    as_if_stored_values_blurred,
    decode,
    encode,
    linear_advantage,
    saturation_of,
    white_of,
)
from nqrestore.modalities.pictures.observe import Pixels, observe_blur
from nqrestore.modalities.pictures.photograph import photograph_of
from nqrestore.modalities.pictures.psf.loading import load_psfs, on_grid_of
from nqrestore.modalities.pictures.psf.sets import PsfSet
from nqrestore.operators.base import Operator

# The advantage that linear light must show, by what the file says of its values. Fitted on 13
# JPEGs: all showed under -0.08 if their stored values were blurred, else all but one over -0.06.
_LINEAR_MARGINS = {"srgb": -0.07, None: 0.01}
_SCIENTIFIC = ("widefield", "confocal", "stars", "beads")


class Blur:
    """Whatever the settings leave to `auto` stays as released unless the weight is `auto` too."""

    def __init__(self, config: Config, inputs: Inputs, picture: Picture) -> None:
        assert isinstance(config.degradation, BlurSettings)
        self.settings, self._inputs, self._picture = config.degradation, inputs, picture
        self._config, self._layout = config, Layout(picture)
        self._is_free = any(term.weight == "auto" for term in config.terms)
        if self.settings.match_psf == "auto":
            self.settings = self.settings.but(match_psf=self._is_free)
        named = parse_psf(self.settings.psf)
        self._kind = named.kind if named and not config.simulate else None
        #: What calibration found, for the user to read.
        self.remarks: list[str] = []
        #: None until `calibrate`, if they come from the picture's values.
        self.psfs: PsfSet | None = None
        if not self._is_measured:
            match = bool(self.settings.match_psf)
            self.psfs = load_psfs(inputs, self.settings.psf, picture, match=match)
        self._white = 1.0

    @property
    def _is_measured(self) -> bool:
        return self._kind is not None and self.settings.measures_psf

    @property
    def found_none(self) -> bool:
        """Whether estimation left nothing to undo."""
        return self._kind == "auto" and self.psfs is not None and self.psfs.each[0].size == 1

    def calibrate(self, measured: PsfSet | None = None) -> None:
        """Resolve `psfs` and `settings`. PSFs that were `measured` before are taken as they are."""
        level = self._saturation_in(self._picture)
        self._resolve_saturation(level)
        if self._may_be_linear() or self.settings.linear is True:
            self._white = white_of(self._picture.pixels)
        if measured:
            self.psfs = measured
        elif self._kind == "auto":
            self._estimate(level)
        elif self._is_measured:
            self.psfs = self._averaged()
        assert self.psfs is not None
        if self.settings.save_psf:
            self.psfs.check_writable(Path(self.settings.save_psf))
        self._resolve_linear(self.psfs.each[0], level)

    def observe(self, pixels: Array, psf: Array, boundary: str) -> Pixels:
        observation = self._as_stored(pixels, psf, boundary)
        if self.settings.linear is True:
            data = as_if_stored_values_blurred(observation, self._white)
            return replace(observation, data=data)
        return observation

    def simulated(self, operator: Operator, scene: Array) -> Array:
        if self.settings.linear is not True:
            return operator.forward(scene)
        white = white_of(self._picture.pixels)
        return white * encode(operator.forward(decode(scene / white)))

    def recorded(self, config: Config) -> Config:
        """Save the PSFs where that was asked for, and beside the output if they were measured."""
        assert self.psfs is not None
        if self.settings.save_psf:
            self.psfs.write(Path(self.settings.save_psf), self._picture)
        if not (self._is_measured and config.main_output):
            return config
        path = beside(config.main_output, PSFS if self.psfs.letters else PSF)
        self.psfs.write(path, self._picture)
        named = config.degradation.but(psf=str(path), beads=None, psf_size=None, save_psf=None)
        return config.but(degradation=named)

    def _as_stored(self, pixels: Array, psf: Array, boundary: str) -> Pixels:
        observation, level = observe_blur(pixels, psf, boundary), self.settings.saturation
        if isinstance(level, str) or not (censored := pixels >= level).any():
            return observation
        return replace(observation, censored=censored)

    def _saturation_in(self, picture: Picture) -> float | None:
        stated = self.settings.saturation
        if picture is self._picture and not isinstance(stated, str):
            return stated
        return saturation_of(picture.pixels, picture.axes.index(Layout(picture).spatial[0]))

    def _resolve_saturation(self, level: float | None) -> None:
        config, stated = self._config, self.settings.saturation
        takes_bounds = config.algorithm.kind in ("auto", "admm")
        if stated == "auto":
            wanted = self._is_free and takes_bounds and not (config.segment or config.simulate)
            wanted = wanted and level is not None
            self.settings = self.settings.but(saturation=level if wanted else "none")
            self.remarks += [f"Values from {level:g} up are taken as clipped."] if wanted else []
        elif stated != "none" and not takes_bounds:
            raise InputError(
                f"{config.algorithm.kind} cannot take clipped values as lower bounds. "
                "Use the default algorithm, or --saturation none."
            )

    def _may_be_linear(self) -> bool:
        """Whether the values could be sRGB, and the job allows for that."""
        picture, config = self._picture, self._config
        encoded = picture.transfer == "srgb" or (
            picture.transfer is None and picture.pixels.dtype == np.uint8
        )
        photograph = encoded and len(self._layout.spatial) == 2 and self._kind not in _SCIENTIFIC
        plain = config.algorithm.kind in ("auto", "admm") and config.noise in ("auto", "gaussian")
        return photograph and plain and self._is_free and not (config.simulate or config.segment)

    def _resolve_linear(self, psf: Array, level: float | None) -> bool:
        """Decided once, since a PSF that is then fitted under one model favours that model."""
        if self.settings.linear == "auto":
            linear = self._fits_linear(psf, level)
            self.settings = self.settings.but(linear=linear)
            self.remarks += ["The blur fits better in linear light."] * linear
        return bool(self.settings.linear)

    def _fits_linear(self, psf: Array, level: float | None) -> bool:
        if not self._may_be_linear() or psf.size == 1:
            return False
        photograph = photograph_of(self._picture, 0, level)
        if not photograph.contrast > 0:
            return False
        pixels = self._layout.to_image(self._picture.pixels, 0, photograph.busiest(max(psf.shape)))
        # A JPEG's hues are coarse. But a mean with a clipped colour in it follows neither model.
        clipped = level is not None and (pixels >= level).any()
        grey = pixels[len(pixels) // 2] if clipped else pixels.mean(axis=0)
        if not np.isfinite(grey).any():
            return False
        advantage = linear_advantage(self._as_stored(grey[None], psf, "unknown"), self._white)
        return advantage > _LINEAR_MARGINS[self._picture.transfer]

    def _estimate(self, level: float | None) -> None:
        from nqrestore.modalities.pictures.psf.blind.estimate import estimate_psf

        if len(self._layout.spatial) != 2:
            raise InputError(
                "The blur can be estimated only in a flat picture. Give --psf, such as widefield, "
                "confocal, beads:FILE or gaussian:1.5; or name separate frames with --axes tyx."
            )
        picture, stated = self._picture, self.settings.linear
        curved = stated is True or (stated == "auto" and self._may_be_linear())
        found = [
            estimate_psf(
                photograph_of(picture, index, level, self._white if curved else None),
                self.settings.psf_size,
                partial(self._resolve_linear, level=level),
            )
            for index in range(self._layout.count)
        ]
        self.psfs = PsfSet.of([each.psf for each in found], _counted(picture), picture)
        for doubt in dict.fromkeys(each.doubt for each in found if each.doubt):
            warn(doubt)
        if self.found_none and stated == "auto" and len(found) == 1:
            self.settings, self.remarks = self.settings.but(linear=False), []
        if not self.found_none:
            sides = " x ".join(map(str, self.psfs.each[0].shape))
            self.remarks.insert(0, f"Estimated a PSF of {sides} pixels.")
        elif not any(each.doubt for each in found):
            self.remarks.insert(0, "The picture is sharp: no blur was found.")

    def _averaged(self) -> PsfSet:
        """One PSF for each fluorescence channel, or else one for all."""
        from nqrestore.modalities.pictures.psf.stars import averaged_psf

        picture = source = self._picture
        if self.settings.beads:
            source = aligned(self._inputs.picture(self.settings.beads), picture)
        layout, level = Layout(source), self._saturation_in(source)
        letters = _counted(source) if source is picture else "k" * ("k" in source.axes)
        if any(source.sizes[a] != picture.sizes.get(a) for a in letters):
            raise InputError(
                f"{self.settings.beads} and the input have different numbers of channels. "
                "Give beads with one channel, or with as many as the input."
            )
        size, psfs = self.settings.psf_size, {}
        for index in range(layout.count):
            place = tuple(layout.region(index)[source.axes.index(a)] for a in letters)
            if place not in psfs:
                image = layout.to_image(source.pixels, index)
                clipped = image.max(axis=0) >= (np.inf if level is None else level)
                psfs[place] = averaged_psf(image.mean(axis=0), clipped, size)
        averaged = PsfSet.of(list(psfs.values()), letters, picture)
        return on_grid_of(picture, averaged, source, resample=True)


def _counted(picture: Picture) -> str:
    """The axes that count its separate images."""
    return "".join(a for a, n in picture.sizes.items() if a not in f"c{SPATIAL}" and n > 1)
