"""K-space made from a clean image."""

from dataclasses import replace

import numpy as np

from nqrestore.config.mri import FourierSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.picture import Picture, arranged, blank
from nqrestore.kernels.arrays import Shape, from_complex
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.mri.calibration.trajectory import detect_unit, reaches, to_radians
from nqrestore.modalities.mri.encoding import Sampling
from nqrestore.modalities.mri.loading import load_mask, origin_of
from nqrestore.modalities.mri.patterns import simulated_maps
from nqrestore.modalities.mri.readers.companions import read_maps, read_trajectory
from nqrestore.modalities.mri.scan import Frames, Scan
from nqrestore.modalities.mri.survey import surveyed
from nqrestore.modalities.simulation import add_noise


def simulate_scan(
    config: Config, settings: FourierSettings, inputs: Inputs
) -> tuple[Scan, Picture]:
    """The scan, with its true maps, and the clean image. Each plane of a volume is a slice."""
    assert config.simulate is not None
    clean = arranged(inputs.input_picture(config), "yx")
    _check(clean, settings)
    random = np.random.default_rng(config.simulate.seed)
    series = clean.axes.replace("y", "").replace("x", "") if clean.pixels.ndim > 1 else ""
    frames, shape = clean.pixels.shape[: len(series)], clean.pixels.shape[len(series) :]
    scan = _empty_scan(series.replace("z", "s"), frames, shape, settings, inputs)
    everywhere = np.ones(frames + scan.points, bool)
    sampled = load_mask(scan, settings, inputs, random) if settings.sampled else everywhere
    kspace = np.zeros(scan.kspace.shape, complex)
    for frame in np.ndindex(frames):
        trajectory = None if scan.trajectory is None else scan.trajectory_of(frame)
        maps = scan.maps[0][frame] if scan.maps else None
        operator = Sampling(shape, sampled[frame], trajectory).operator(maps, real=False)
        data = operator.forward(from_complex(clean.pixels[frame].astype(complex)))
        # The zero frequency would dominate a signal-to-noise ratio.
        signal = data[:, operator.frequencies.any(axis=1)]
        noisy = add_noise(data, config.simulate, clean, random, signal)
        kspace[frame][:, sampled[frame]] = noisy

    if not (settings.complex or settings.assume_real) and clean.pixels.dtype.kind != "u":
        clean = replace(clean, pixels=np.abs(clean.pixels))
    scan = replace(scan, kspace=Frames.of(lambda: kspace, len(series)), sampled=sampled)
    return surveyed(replace(scan, spacing=clean.spacing), kspace.nbytes), clean


def _check(clean: Picture, settings: FourierSettings) -> None:
    if "c" in clean.axes or not np.isfinite(clean.pixels).all():
        raise InputError("Simulated k-space needs a grey image with no missing pixels.")
    if settings.assume_real and np.iscomplexobj(clean.pixels):
        raise InputError("The clean image is complex. Leave out `assume_real`.")
    if "corner" in (settings.kspace_origin, settings.image_origin) or settings.size != "auto":
        raise InputError(
            "Simulated k-space is centred and has the image's size. "
            "Leave out `kspace_origin`, `image_origin` and `size`."
        )


def _empty_scan(
    series: str, frames: Shape, shape: Shape, settings: FourierSettings, inputs: Inputs
) -> Scan:
    maps: tuple[Frames, ...] = ()
    trajectory, points = None, shape
    if settings.maps:
        maps = read_maps(origin_of(settings.maps, inputs), frames, None, [shape])[:1]
    elif settings.coils > 1:
        maps = read_maps(simulated_maps(shape, settings.coils), frames, settings.coils, [shape])
    if settings.trajectory:
        trajectory = read_trajectory(origin_of(settings.trajectory, inputs))
        if trajectory.shape[-1] != len(shape):
            raise InputError(
                f"The trajectory has {trajectory.shape[-1]} axes, but the image has {len(shape)}."
            )
        points = trajectory.shape[:-1]
        unit: str = settings.trajectory_unit
        if unit == "per-metre":
            trajectory, unit = trajectory / (2 * reaches(trajectory)), "cycles-per-pixel"
        trajectory = to_radians(
            trajectory, detect_unit(trajectory) if unit == "auto" else unit, shape
        )
        trajectory = trajectory[(np.newaxis,) * len(series)]
    zeros = blank((*frames, maps[0].coils if maps else 1, *points))
    return Scan(
        "simulated", Frames.of(lambda: zeros, len(series)), series, trajectory, shape, maps=maps
    )
