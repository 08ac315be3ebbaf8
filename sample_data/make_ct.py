"""Write ct_scan.h5, a simulated scan in Data Exchange form, and ct_truth.tif, its true slices."""

from pathlib import Path

import h5py
import numpy as np
import tifffile
from nqrestore.degradations.phantoms import ellipses, shepp_logan
from nqrestore.operators.ct.geometry import Geometry, Grid
from nqrestore.operators.ct.radon import Radon

SIZE, VIEWS, CENTER = 160, 24, 83.3
# Rays are traced through pixels this much finer, so that edges fall within pixels as real ones do.
FINE = 4
ATTENUATION, PHOTONS, DARK = 0.02, 20000, 100


def main():
    folder, random = Path(__file__).parent, np.random.default_rng(0)
    side, margin = (SIZE - 24) * FINE, 12 * FINE
    objects = ATTENUATION * np.stack([shepp_logan(side), ellipses(side, seed=1)])
    objects = np.pad(objects, [(0, 0), (margin, margin), (margin, margin)])
    angles = np.arange(VIEWS) * 180 / VIEWS
    geometry = Geometry(angles, SIZE * FINE, (CENTER + 0.5) * FINE - 0.5)
    radon = Radon(geometry, Grid(objects.shape[1:]))
    integrals = np.stack([radon.forward(each[None]) / FINE for each in objects], axis=1)
    transmission = np.exp(-integrals).reshape(VIEWS, -1, SIZE, FINE).mean(axis=-1)
    beam = PHOTONS * random.uniform(0.8, 1.2, transmission.shape[1:])

    def frames(light):
        return (random.poisson(light) + random.poisson(DARK, light.shape)).astype(np.uint16)

    with h5py.File(folder / "ct_scan.h5", "w") as file:
        file["implements"] = "exchange"
        file["exchange/data"] = frames(beam * transmission)
        file["exchange/data_white"] = frames(np.tile(beam, (10, 1, 1)))
        file["exchange/data_dark"] = frames(np.zeros((10, *beam.shape)))
        file["exchange/theta"] = angles
    truth = objects.reshape(-1, SIZE, FINE, SIZE, FINE).mean(axis=(2, 4)).astype(np.float32)
    tifffile.imwrite(folder / "ct_truth.tif", truth, compression="zlib")


if __name__ == "__main__":
    main()
