"""A scan as the pipeline's pieces: one for each slice, echo or frame."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from nqrestore.config.mri import FourierSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.names import is_bart
from nqrestore.formats.picture import SPATIAL, Picture, blank
from nqrestore.kernels.arrays import Array, Shape, from_complex, magnitudes, to_complex
from nqrestore.kernels.statistics import robust_peak
from nqrestore.modalities.inputs import Inputs, with_pixel_size
from nqrestore.modalities.mri.calibration.coils import covariance, strongest_combinations, whitening
from nqrestore.modalities.mri.calibration.scans import find_centre
from nqrestore.modalities.mri.candidates import KspaceTuner
from nqrestore.modalities.mri.encoding import Encoding, Receiver, Sampling, encode
from nqrestore.modalities.mri.geometry import as_planes, without_oversampling, zoom
from nqrestore.modalities.mri.loading import load_scan
from nqrestore.modalities.mri.operators.fourier import resize_centred
from nqrestore.modalities.mri.readers.bart import default_dimensions
from nqrestore.modalities.mri.readers.scan import Scan
from nqrestore.modalities.mri.simulation import simulate_scan
from nqrestore.modalities.source import Region, Source
from nqrestore.solvers.observation import Observation

# Letters for axes that mean nothing.
_FILLERS = "kdhoqrvwabfgijlmnpues"


class KspaceSource(Source):
    tuner = KspaceTuner()

    def __init__(self, config: Config, inputs: Inputs) -> None:
        assert isinstance(config.degradation, FourierSettings)
        self.config, self._settings = config, config.degradation
        _check(config, self._settings)
        self._writes_bart = config.output is not None and is_bart(Path(config.output))
        if config.simulate:
            scan, self.clean = simulate_scan(config, self._settings, inputs)
        else:
            scan = load_scan(config.input, self._settings, config.axes, inputs, config.seed)
        scan = without_oversampling(scan)

        #: The output's axis for each series axis, and then for each image axis.
        self._places = list(range(len(scan.series) + len(scan.grid)))
        if self._writes_bart and scan.bart_dimensions:
            self._places = list(scan.bart_dimensions[: len(self._places)])
        self.template = self._template(scan)
        self._scan, across = as_planes(scan)
        if across is not None:
            self._places.insert(len(scan.series), self._places.pop(len(scan.series) + across))

        self.count = math.prod(self._scan.series_shape)

    def calibrate(self) -> None:
        frame = self._scan.brightest_frame()
        self._brightest = int(np.ravel_multi_index(frame, self._scan.series_shape))
        self._receiver = _receiver(self._scan, self._scan.kspace[frame], self._settings)
        self._gains: dict[int, Array | float] = {}
        self._typical = self._encode(self._brightest)

    def observe(self, index: int) -> Observation:
        return (self._typical if index == self._brightest else self._encode(index)).observation

    def typical(self) -> Observation:
        return self._typical.observation

    def peak(self, typical: Observation) -> float:
        return robust_peak(magnitudes(typical.observed().astype(np.float64)))

    def render(self, image: Array, index: int) -> Array:
        scan, real = self._scan, self._settings.assume_real
        picture = (image[0] if real else to_complex(image)) * self._gain(index)
        picture = resize_centred(zoom(picture, scan.zoomed or scan.grid), scan.image_shape)
        return picture if self._settings.complex else picture.real if real else np.abs(picture)

    def embed(self, pixels: Array, index: int) -> Array:
        scan, gain = self._scan, self._gain(index)
        picture = zoom(
            resize_centred(pixels[self.region(index)], scan.zoomed or scan.grid), scan.grid
        )
        # The solver's image is nearly real where the maps carry the phase, as a magnitude is.
        gain = gain if np.iscomplexobj(pixels) else np.abs(gain)
        image = from_complex(picture / np.where(gain, gain, np.inf))
        return image[:1] if self._settings.assume_real else image

    def region(self, index: int) -> Region:
        region: list[int | slice] = [0] * self.template.pixels.ndim
        parts: list[int | slice] = [*self._frame(index), *[slice(None)] * len(self._scan.grid)]
        for place, part in zip(self._places, parts, strict=True):
            region[place] = part
        return tuple(region)

    def measured(self) -> Picture:
        scan = self._scan
        kspace = scan.kspace[0] if scan.coils == 1 and not scan.series else scan.kspace
        if self._writes_bart:
            places = default_dimensions(scan.series, len(scan.points))
            if scan.trajectory is not None:
                places = (*places[: -len(scan.points)], *range(len(scan.points), 0, -1))
            padded = np.expand_dims(scan.kspace, tuple(range(len(places), max(places) + 1)))
            kspace = np.moveaxis(padded, range(len(places)), places)
        return Picture(kspace, _FILLERS[: max(0, kspace.ndim - 2)] + "yx"[-kspace.ndim :])

    def _frame(self, index: int) -> Shape:
        return tuple(map(int, np.unravel_index(index, self._scan.series_shape)))

    def _gain(self, index: int) -> Array | float:
        return self._gains[index] if index in self._gains else self._encode(index).gain

    def _encode(self, index: int) -> Encoding:
        scan, frame = self._scan, self._frame(index)
        kspace = scan.kspace[frame]
        trajectory = None if scan.trajectory is None else scan.trajectory_of(frame)
        measured = kspace.any(axis=0) if scan.sampled is None else scan.sampled[frame]
        maps = None if scan.maps is None else scan.maps[frame]
        receiver = self._receiver
        if not measured.any() or (maps is not None and not maps.any()):
            # Nothing is known of this image: as one coil that measured zeros, it comes out blank.
            kspace, measured, maps = np.zeros_like(kspace[:1]), np.ones_like(measured), None
            receiver = replace(receiver, whitening=np.eye(1))
        encoding = encode(
            kspace,
            Sampling(scan.grid, measured, trajectory),
            receiver,
            maps,
            partial(find_centre, scan, frame),
            self._settings.assume_real,
        )
        self._gains[index] = encoding.gain
        return encoding

    def _template(self, scan: Scan) -> Picture:
        spatial = SPATIAL[-len(scan.grid) :]
        letters = (scan.series if "z" in spatial else scan.series.replace("s", "z")) + spatial
        fillers = (letter for letter in _FILLERS if letter not in letters)
        axes = [(next(fillers), 1) for _ in range(max(self._places) + 1)]
        sizes = scan.series_shape + scan.image_shape
        for place, letter, size in zip(self._places, letters, sizes, strict=True):
            axes[place] = (letter, size)

        dtype = np.dtype(np.complex64 if self._settings.complex else np.float32)
        if self.clean is not None and not self._settings.complex:
            dtype = self.clean.pixels.dtype
        pixels = blank([size for _, size in axes], dtype)
        unit = "mm" if scan.spacing and self.clean is None else None
        template = Picture(pixels, "".join(a for a, _ in axes), spacing=scan.spacing, unit=unit)
        return with_pixel_size(template, self.config.pixel_size)


def _check(config: Config, settings: FourierSettings) -> None:
    if config.bounds not in ("auto", None, (None, None)) and not settings.assume_real:
        raise InputError("A complex image has no bounds. Leave them out, or add --assume-real.")
    if config.noise == "poisson" or config.fidelity.kind == "poisson":
        raise InputError("K-space holds no photon counts. Use Gaussian noise and the l2 fidelity.")


def _receiver(scan: Scan, brightest: Array, settings: FourierSettings) -> Receiver:
    white = None if scan.noise is None else whitening(scan.noise)
    matrix, sigma = white or (np.eye(scan.coils), None)
    reference = strongest_combinations(covariance(brightest), 1)[0]
    return Receiver(matrix, reference, sigma, settings.virtual_coils)
