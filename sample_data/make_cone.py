"""Write cone_scan.tif, a simulated cone-beam scan in counts, and cone_truth.tif, its volume."""

from pathlib import Path

import numpy as np
import tifffile

from nqrestore.modalities.ct.cone.geometry import ConeGeometry, Voxels
from nqrestore.modalities.ct.cone.projector import ConeBeam

SIZE, ROWS, VIEWS = 64, 40, 24
# In voxels of 0.1 mm: the source is 15 mm from the axis, and the detector as far behind it.
DISTANCE, VOXEL = 150, 0.1
CENTER, TILT = 33.2, 1.2
# Rays are traced through voxels this much finer, so that edges fall within voxels as real ones do.
FINE = 3
PHOTONS = 4000


def plug(voxels):
    """A tapered plug with a bore, a slot and a spiral of beads, in attenuation per mm."""
    heights = voxels.first + np.arange(voxels.planes)
    y, x, z = np.ix_(-voxels.x / FINE, voxels.x / FINE, heights / FINE)
    body = (np.hypot(x - 2, y + 1) < 21 + 0.15 * z) & (np.abs(z) < 15)
    hollow = (np.hypot(x + 6, y - 5) < 5) | ((x > 8) & (np.abs(y + 4) < 1.5) & (z > -3))
    volume = 0.3 * (body & ~hollow)
    for turn in np.linspace(-2, 2, 5):
        middle = 2 + 14 * np.sin(turn - 1), 14 * np.cos(turn - 1) - 2, 5 * turn
        volume[(x - middle[0]) ** 2 + (y - middle[1]) ** 2 + (z - middle[2]) ** 2 < 6] = 0.8
    return volume


def main():
    folder, (size, rows) = Path(__file__).parent, (SIZE * FINE, ROWS * FINE)
    angles, center = -np.arange(VIEWS) * 360 / VIEWS, (CENTER + 0.5) * FINE - 0.5
    geometry = ConeGeometry(angles, size, rows, DISTANCE * FINE, center, (rows - 1) / 2, TILT)
    voxels = Voxels(size, rows, -geometry.center_row)
    volume = plug(voxels)
    light = np.exp(-ConeBeam(geometry, voxels).forward(volume[None]) * VOXEL / FINE)
    light = light.reshape(VIEWS, SIZE, FINE, ROWS, FINE).mean(axis=(2, 4)).transpose(0, 2, 1)
    counts = np.random.default_rng(0).poisson(PHOTONS * light).astype(np.uint16)
    tifffile.imwrite(folder / "cone_scan.tif", counts, compression="zlib", predictor=True)
    truth = volume.reshape(SIZE, FINE, SIZE, FINE, ROWS, FINE).mean(axis=(1, 3, 5))
    truth = np.moveaxis(truth, -1, 0).astype(np.float32)
    tifffile.imwrite(folder / "cone_truth.tif", truth, compression="zlib")


if __name__ == "__main__":
    main()
