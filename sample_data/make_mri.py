"""Write the sample MRI scan and its true image: python sample_data/make_mri.py"""

from pathlib import Path

import numpy as np
from nqrestore.degradations.kspace_patterns import lines_mask, simulated_maps
from nqrestore.degradations.noise import add_gaussian
from nqrestore.degradations.phantoms import shepp_logan
from nqrestore.operators.fourier import centred_fft, centred_ifft, resize_centred
from scipy import ndimage

FOLDER = Path(__file__).parent
RANDOM = np.random.default_rng(0)
SHAPE, COILS, AXES = (128, 128), 6, (1, 2)
# The object is drawn on a finer grid than the scan's, so that no image fits the data exactly.
FINER = 3

size = FINER * SHAPE[0]
y, x = np.mgrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
texture = ndimage.gaussian_filter(RANDOM.standard_normal((size, size)), 5)
head = np.sqrt(shepp_logan(size)) * (1 + 0.1 * texture / texture.std())
coils = simulated_maps(head.shape, COILS) * head * np.exp(1j * (x + y**2))
full = resize_centred(centred_fft(coils, AXES), SHAPE) / FINER

kspace = add_gaussian(full, 0.01, RANDOM) * lines_mask(SHAPE, 1 / 3, RANDOM, center=16)
truth = np.linalg.norm(centred_ifft(full, AXES), axis=0)
np.savez_compressed(FOLDER / "head_kspace.npz", kspace=kspace.astype(np.complex64))
np.savez_compressed(FOLDER / "head.npz", image=truth.astype(np.float32))
