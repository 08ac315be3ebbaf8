"""Measured CT scans: rings beside algotom's removal, and discs from limited angles."""

import time

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from scipy.io import loadmat
from skimage.filters import threshold_otsu

import nqrestore
from benchmarks.common import real_data


def matthews(image, truth):
    return np.corrcoef((image > threshold_otsu(image)).ravel(), truth.ravel())[0, 1]


def discs(_):
    for name in ("03b", "05b", "07b"):
        path, began = real_data() / f"ct_fan/htc2022_{name}_limited.mat", time.perf_counter()
        image = nqrestore.ct(path).image
        truth = Image.open(path.with_name(f"htc2022_{name}_recon_fbp_seg.png")).convert("L")
        score = matthews(image, np.asarray(truth) > 0)
        print(f"{name}: Matthews correlation {score:.3f}, {time.perf_counter() - began:.0f} s")


def _arcs(image, start, reach):
    """The image along six arcs of 60 degrees, as (arc, angle, radius)."""
    radians, middle = np.radians(start + np.arange(720) / 2), (len(image) - 1) / 2
    places = middle + np.multiply.outer([-np.sin(radians), np.cos(radians)], np.arange(8, reach))
    return ndimage.map_coordinates(image, places, order=1).reshape(6, 120, -1)


def _ringing(arcs):
    """The root mean square of the medians along the arcs, less their trend."""
    medians = np.median(arcs, axis=1)
    return np.sqrt(np.mean((medians - ndimage.median_filter(medians, (1, 41))) ** 2))


def _smears(change):
    """The median size of what a removal changed, other than evenly along an arc."""
    return np.median(np.abs(change - np.median(change, axis=1, keepdims=True)))


def _scans():
    counts = tifffile.imread(real_data() / "ct_parallel/neutron360.tif").astype(float)
    integrals = -np.log(np.maximum(counts, 1) / np.median(counts[:, :10]))
    yield "neutron360", integrals, np.linspace(0, 360, len(counts)), 130, (-0.001, 0.003)
    fields = loadmat(real_data() / "ct_parallel/RealDataDend.mat")
    angles = np.degrees(fields["anglesRad"].ravel()) % 180
    yield "dendrite", fields["sinoRD"].T.astype(float), angles, 380, (0.8, 2.6)


def rings(options):
    from algotom.prep.removal import remove_all_stripe

    from nqrestore.modalities.ct.calibration.counts import fill_dead
    from nqrestore.modalities.ct.calibration.rings import WideRings
    from nqrestore.modalities.ct.calibration.stripes import without_stripes
    from nqrestore.modalities.ct.operators.geometry import Geometry

    strips = []
    for name, sinogram, angles, reach, (low, high) in _scans():
        ours = nqrestore.ct(sinogram, angles=angles, algorithm="direct")
        center = ours.config.degradation.center
        geometry = Geometry(angles, sinogram.shape[1], center)
        cleaned = without_stripes(geometry, sinogram)
        # algotom takes transmission.
        unit = sinogram.max() / 2 if sinogram.max() > 20 else 1
        theirs = -unit * np.log(np.maximum(remove_all_stripe(np.exp(-sinogram / unit)), 1e-6))
        versions = {
            "none": sinogram,
            "algotom": theirs,
            "nqrestore": fill_dead(cleaned - WideRings(geometry).offsets(cleaned)),
        }
        tiles, arcs = [], {}
        for label, version in versions.items():
            plain = {"algorithm": "direct", "weight": 1, "values": "line-integrals"}
            image = nqrestore.ct(version, angles=angles, center=center, **plain).image
            smooth = ndimage.gaussian_filter(image, len(image) / 800)
            arcs[label] = _arcs(smooth, angles[0], reach)
            ringing, smears = _ringing(arcs[label]), _smears(arcs[label] - arcs["none"])
            print(f"{name}, {label}: rings {ringing:.3g}, smears {smears:.3g}")
            cut = slice(len(image) // 2 - reach, len(image) // 2 + reach)
            tiles.append(
                ndimage.zoom((smooth[cut, cut] - low) / (high - low), 200 / reach, order=1)
            )
        strips.append(np.hstack(tiles))
    if options.pictures:
        picture = np.uint8(255 * np.clip(np.vstack(strips), 0, 1))
        Image.fromarray(picture).save(options.pictures / "ct_rings.jpg", quality=85)
