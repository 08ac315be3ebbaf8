"""Simulated blurs, night scenes and star fields, and scores that forgive a shift."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import fft, ndimage, signal


def shake(length, seed):
    """The PSF of a smooth random path whose longer side is about this long."""
    random = np.random.default_rng(seed)
    speeds = ndimage.gaussian_filter1d(random.standard_normal((2, 2000)), 160, axis=1)
    return _drawn(
        np.cumsum(speeds + 0.6 * speeds.std() * random.standard_normal((2, 1)), 1), length
    )


def swing(length, degrees):
    """The PSF of a third of a circle, with a pause at each end, turned by an angle."""
    angles = np.radians(degrees + 60 * np.sin(np.linspace(-1.4, 1.4, 2000)))
    return _drawn(np.array([np.sin(angles), np.cos(angles)]), length)


def _drawn(path, length):
    path -= path.mean(axis=1, keepdims=True)
    path *= length / np.ptp(path, axis=1).max()
    reach = int(np.abs(path).max()) + 3
    fine = np.histogram2d(*path, 5 * (2 * reach + 1), [(-reach - 0.5, reach + 0.5)] * 2)[0]
    psf = ndimage.gaussian_filter(fine, 2.0)[2::5, 2::5]
    return psf / psf.sum()


def page(shape, size, seed):
    """Lines of made-up words in type of this size, from 0 to 1."""
    random, sheet = np.random.default_rng(seed), Image.new("L", shape[::-1], 225)
    letters = list("eeettaaooiinnsshrdlcumwfgypbvk      ")
    lines = ["".join(random.choice(letters, 2 * shape[1] // size)) for _ in range(shape[0] // size)]
    font = ImageFont.load_default(size)
    ImageDraw.Draw(sheet).text((size, size), "\n".join(lines), 30, font, spacing=size // 2)
    return np.array(sheet) / 255


def blurred(scene, psf):
    """The part of the blurred scene that nothing beyond it reaches, and that part of the scene."""
    kernel = (psf / psf.sum()).reshape(psf.shape + (1,) * (scene.ndim - 2))
    data = signal.fftconvolve(scene, kernel, "valid")
    top, left = (np.array(psf.shape) - 1) // 2
    return data, scene[top : top + data.shape[0], left : left + data.shape[1]]


def exposed(image, noise=0.005, seed=0):
    """Values from 0 to 1 as a camera stores them: noisy, clipped and in 8 bits."""
    noisy = image + noise * np.random.default_rng(seed).standard_normal(image.shape)
    return np.rint(255 * noisy.clip(0, 1)).astype(np.uint8)


def moffat(offsets, width=3.2, ellipticity=1.2):
    down, across = offsets
    squares = (down + 0.2 * across) ** 2 * ellipticity + across**2 / ellipticity
    return (1 + squares * 4 * (2 ** (1 / 3) - 1) / width**2) ** -3.0


def star_field(side, count, seed):
    """Photon counts of stars at subpixel places and two galaxies; the sharp sky; and the PSF."""
    random, grid = np.random.default_rng(seed), np.indices((side, side), float)
    psf = moffat(np.indices((31, 31)) - 15.0)
    sky, seen = np.zeros((side, side)), np.zeros((side, side))
    for place in random.uniform(20, side - 20, (2, 2)):
        sky += 150 * np.exp(-np.hypot(*(grid - place[:, None, None])) / 5)
    seen += signal.fftconvolve(sky, psf / psf.sum(), "same")
    for place, flux in zip(
        random.uniform(2, side - 3, (count, 2)), 10 ** random.uniform(2.8, 4.8, count), strict=True
    ):
        offsets = grid - place[:, None, None]
        seen += flux * moffat(offsets) / psf.sum()
        sky += flux * np.prod(np.maximum(1 - np.abs(offsets), 0), axis=0)
    return random.poisson(seen + 100).astype(np.float32), sky + 100, psf / psf.sum()


def psnr(image, truth, peak=1.0):
    return float(10 * np.log10(peak**2 / max(np.mean((image - truth) ** 2), 1e-12 * peak**2)))


def aligned_psnr(image, truth, border, fit_scale=False):
    """Of grey images from 0 to 1, without a border, at the best shift in quarter pixels."""
    image, inner = image.clip(0, 1), truth[border:-border, border:-border]
    edges = ndimage.laplace(ndimage.gaussian_filter(inner, 1))
    likeness = fft.irfft2(fft.rfft2(image) * fft.rfft2(-edges, image.shape).conj(), image.shape)
    likeness = likeness[: 2 * border + 1, : 2 * border + 1]
    best = tuple(4 * int(at) for at in np.unravel_index(likeness.argmax(), likeness.shape))
    padded, scores = np.pad(image, 4, "edge"), {}

    def score(quarters):
        if quarters not in scores:
            (top, down), (left, across) = (divmod(each + 16, 4) for each in quarters)
            part = padded[top : top + len(inner) + 1, left : left + inner.shape[1] + 1]
            part = part[:-1] + (part[1:] - part[:-1]) * down / 4
            part = part[:, :-1] + (part[:, 1:] - part[:, :-1]) * across / 4
            gain = np.sum(part * inner) / np.sum(part**2) if fit_scale else 1
            scores[quarters] = psnr(gain * part, inner)
        return scores[quarters]

    for _ in range(10):
        best = max(((best[0] + y, best[1] + x) for y in (0, -1, 1) for x in (0, -1, 1)), key=score)
    return score(best)
