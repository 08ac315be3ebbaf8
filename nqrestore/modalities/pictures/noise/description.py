"""What `nqrestore info` says about a picture's noise."""

import numpy as np

from nqrestore.energy.noise_model import NoiseModel
from nqrestore.formats.picture import Picture
from nqrestore.kernels.statistics import robust_peak
from nqrestore.modalities.layout import Layout
from nqrestore.modalities.pictures.noise.impulses import impulse_share, outliers
from nqrestore.modalities.pictures.noise.measure import measure_noise
from nqrestore.modalities.pictures.observe import observe_plain

# Of a larger image, the centre of about this many pixels is measured.
_PIXELS = 1 << 21
# A smaller share at either end is that of the extreme values themselves.
_CLIPPED = 0.002


def describe_noise(picture: Picture) -> dict[str, str]:
    """As `denoise` would measure it, on the middle image of a series."""
    layout = Layout(picture)
    side = round(_PIXELS ** (1 / len(layout.shape)))
    centre = [slice(max((size - side) // 2, 0), (size + side) // 2) for size in layout.shape]
    image = layout.to_image(picture.pixels, layout.count // 2, centre)
    if not np.isfinite(image).any():
        return {}
    scale = robust_peak(image)
    observation = observe_plain((image / scale).astype(np.float32))
    if impulses := impulse_share(data := observation.data):
        observation = observe_plain(np.where(outliers(data), np.float32("nan"), data))
    sigma, model = measure_noise(observation, scale, picture.jpeg)
    lines = _lines(sigma * scale, model) if model else ["none found"]
    return {
        "noise": "\n".join(lines + [f"impulses in {impulses:.1%} of the values"] * bool(impulses))
    }


def _lines(sigma: float, model: NoiseModel) -> list[str]:
    lines = [f"sigma {sigma:.3g}{', white' * (not model.spectrum and not model.variance)}"]
    if model.variance:
        places = (1, len(model.variance) // 2, -2)
        points = ((sigma * model.variance[i] ** 0.5, model.brightness[i]) for i in places)
        lines.append("by brightness: " + ", ".join("{:.3g} at {:.4g}".format(*p) for p in points))
    for index, levels in enumerate(model.spectrum):
        mixture = (
            " ".join(f"{share:+.2f}" for share in model.channels[index]) if model.channels else ""
        )
        octaves = " ".join(f"{sigma * level:.3g}" for level in levels)
        lines.append(
            f"by octave, finest first: {octaves}" + f" (channels {mixture})" * bool(mixture)
        )
    if max(model.clipped) > _CLIPPED:
        lines.append("{:.1%} at the lowest value, {:.1%} at the highest".format(*model.clipped))
    return lines
