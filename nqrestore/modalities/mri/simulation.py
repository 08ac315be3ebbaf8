"""K-space made from a clean image."""

from dataclasses import replace

import numpy as np

from nqrestore.config.mri import FourierSettings
from nqrestore.config.schema import Config
from nqrestore.errors import InputError
from nqrestore.formats.picture import Picture, arranged
from nqrestore.kernels.arrays import Shape, from_complex
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.mri.calibration.trajectory import to_radians
from nqrestore.modalities.mri.encoding import Sampling
from nqrestore.modalities.mri.loading import load_mask, origin_of, trajectory_unit
from nqrestore.modalities.mri.patterns import simulated_maps
from nqrestore.modalities.mri.readers.reading import read_maps, read_trajectory
from nqrestore.modalities.mri.readers.scan import Scan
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
    for frame in np.ndindex(frames):
        trajectory = None if scan.trajectory is None else scan.trajectory_of(frame)
        maps = None if scan.maps is None else scan.maps[frame]
        operator = Sampling(shape, sampled[frame], trajectory).operator(maps, real=False)
        data = operator.forward(from_complex(clean.pixels[frame].astype(complex)))
        # The zero frequency would dominate a signal-to-noise ratio.
        signal = data[:, operator.frequencies.any(axis=1)]
        noisy = add_noise(data, config.simulate, clean, random, signal)
        scan.kspace[frame][:, sampled[frame]] = noisy

    if not (settings.complex or settings.assume_real) and clean.pixels.dtype.kind != "u":
        clean = replace(clean, pixels=np.abs(clean.pixels))
    return replace(scan, sampled=sampled, spacing=clean.spacing), clean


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
    maps, trajectory, points = None, None, shape
    if settings.maps:
        maps = read_maps(origin_of(settings.maps, inputs), frames, None, [shape])
    elif settings.coils > 1:
        maps = simulated_maps(shape, settings.coils)
        maps = np.broadcast_to(maps, frames + maps.shape)
    if settings.trajectory:
        trajectory = read_trajectory(origin_of(settings.trajectory, inputs))
        if trajectory.shape[-1] != len(shape):
            raise InputError(
                f"The trajectory has {trajectory.shape[-1]} axes, but the image has {len(shape)}."
            )
        points = trajectory.shape[:-1]
        trajectory = to_radians(trajectory, trajectory_unit(trajectory, settings), shape)
        trajectory = trajectory[(np.newaxis,) * len(series)]
    coils = 1 if maps is None else maps.shape[len(series)]
    kspace = np.zeros((*frames, coils, *points), complex)
    return Scan("simulated", kspace, series, trajectory, shape, maps=maps)
