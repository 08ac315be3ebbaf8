"""A deblurring job's calibration: its PSFs, and the settings that depend on them."""

from collections.abc import Iterator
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
from nqrestore.modalities.pictures.camera import Camera, clipping_level
from nqrestore.modalities.pictures.light import decode, encode
from nqrestore.modalities.pictures.observe import Pixels
from nqrestore.modalities.pictures.photograph import photograph_of
from nqrestore.modalities.pictures.psf.loading import load_psfs, on_grid_of
from nqrestore.modalities.pictures.psf.sets import PsfSet
from nqrestore.operators.base import Operator


class Blur:
    """Whatever the settings leave to `auto` stays as released unless the weight is `auto` too."""

    def __init__(self, config: Config, inputs: Inputs, picture: Picture) -> None:
        assert isinstance(config.degradation, BlurSettings)
        self.settings, self._inputs, self._picture = config.degradation, inputs, picture
        self._stated, self._layout = config.degradation, Layout(picture)
        if self.settings.match_psf == "auto":
            is_free = any(term.weight == "auto" for term in config.terms)
            self.settings = self.settings.but(match_psf=is_free)
        named = parse_psf(self.settings.psf)
        self._kind = named.kind if named and not config.simulate else None
        self._camera = Camera(config, picture, self._kind)
        #: None until `calibrate`, if they come from the picture's values.
        self.psfs: PsfSet | None = None
        if not self._is_measured:
            match = bool(self.settings.match_psf)
            self.psfs = load_psfs(inputs, self.settings.psf, picture, match=match)
        self._is_doubted = False

    @property
    def _is_measured(self) -> bool:
        return self._kind is not None and self.settings.measures_psf

    @property
    def found_none(self) -> bool:
        """Whether estimation left nothing to undo."""
        return self._kind == "auto" and self.psfs is not None and self.psfs.each[0].size == 1

    def calibrate(self, measured: PsfSet | None = None) -> None:
        """Resolve `psfs` and `settings`. PSFs that were `measured` before are taken as they are."""
        self.settings = self.settings.but(saturation=self._camera.checked_saturation())
        if measured:
            self.psfs = measured
        elif self._is_measured:
            self.psfs = self._estimated() if self._kind == "auto" else self._averaged()
        assert self.psfs is not None
        if self.settings.save_psf:
            self.psfs.check_writable(Path(self.settings.save_psf))
        psf = self.psfs.each[0]
        if self.found_none and len(self.psfs.each) == 1 and self._stated.linear == "auto":
            self.settings = self.settings.but(linear=False)
        self._resolve_linear(psf)
        error = self._camera.psf_error(self.settings, psf, doubted=self._is_doubted)
        self.settings = self.settings.but(psf_error=error)

    def remarks(self) -> Iterator[str]:
        """What calibration found, for the user to read."""
        assert self.psfs is not None
        stated, found = self._stated, self.settings
        if self.found_none:
            if not self._is_doubted:
                yield "The picture is sharp: no blur was found."
            return
        if self._kind == "auto":
            yield f"Estimated a PSF of {' x '.join(map(str, self.psfs.each[0].shape))} pixels."
        if stated.saturation == "auto" and found.saturation != "none":
            yield f"Values from {found.saturation:g} up are taken as clipped."
        if stated.linear == "auto" and found.linear:
            yield "The blur fits better in linear light."
        if stated.psf_error == "auto" and found.psf_error:
            yield f"Allowed for an error of {found.psf_error:g} in the PSF."

    def observe(self, pixels: Array, psf: Array, boundary: str) -> Pixels:
        return self._camera.observe(self.settings, pixels, psf, boundary)

    def simulated(self, operator: Operator, scene: Array) -> Array:
        if self.settings.linear is not True:
            return operator.forward(scene)
        white = self._camera.white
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

    def _resolve_linear(self, psf: Array) -> bool:
        """Decided once, since a PSF that is then fitted under one model favours that model."""
        if self.settings.linear == "auto":
            self.settings = self.settings.but(linear=self._camera.fits_linear(self.settings, psf))
        return bool(self.settings.linear)

    def _estimated(self) -> PsfSet:
        from nqrestore.modalities.pictures.psf.blind.estimate import estimate_psf

        if len(self._layout.spatial) != 2:
            raise InputError(
                "The blur can be estimated only in a flat picture. Give --psf, such as widefield, "
                "confocal, beads:FILE or gaussian:1.5; or name separate frames with --axes tyx."
            )
        picture, camera, stated = self._picture, self._camera, self.settings.linear
        curved = stated is True or (stated == "auto" and camera.may_be_linear)
        found = [
            estimate_psf(
                photograph_of(picture, index, camera.level, camera.white if curved else None),
                self.settings.psf_size,
                self._resolve_linear,
            )
            for index in range(self._layout.count)
        ]
        for doubt in dict.fromkeys(each.doubt for each in found if each.doubt):
            self._is_doubted = True
            warn(doubt)
        return PsfSet.of([each.psf for each in found], _counted(picture), picture)

    def _averaged(self) -> PsfSet:
        """One PSF for each fluorescence channel, or else one for all."""
        from nqrestore.modalities.pictures.psf.stars import averaged_psf

        picture = source = self._picture
        if self.settings.beads:
            source = aligned(self._inputs.picture(self.settings.beads), picture)
        layout = Layout(source)
        level = self._camera.level if source is picture else clipping_level(source)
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
