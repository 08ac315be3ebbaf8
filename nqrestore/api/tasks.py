"""A function for each task."""

from typing import Any

from nqrestore.api.keywords import Data
from nqrestore.api.running import run_task
from nqrestore.config.degradations import Boundary
from nqrestore.pipeline.result import Result


def denoise(image: Data, **settings: Any) -> Result:
    """Remove Gaussian, impulse or photon noise.

    Parameters
    ----------
    image : array_like or path
        A signal, a picture (y, x[, colour]) or a volume, of any number type. It is not changed.
    **settings
        Any config key. Those in everyday use, here and in the other tasks:

        - ``strength``: multiplies the automatic weight; above 1 smooths more.
        - ``fast``: use only the cheap regularizers.
        - ``axes``: a letter for each axis, such as "zyx", "yxc" or "tyx".
        - ``noise``, ``sigma``: the kind of noise, and its standard deviation in the image's units.
        - ``regularizer``, ``weight``, ``q``: the prior, its weight and its exponent.
        - ``reference``: a clean image, for the result's `quality`.
        - ``output``, ``report``: files to write. By default nothing is written.

    Returns
    -------
    Result
        Its `image` holds floats in the input's units, and its `config` what was chosen.

    Raises
    ------
    InputError
        If the input or a setting is unusable.

    Examples
    --------
    >>> import numpy as np, nqrestore
    >>> clean = np.kron(np.eye(3), np.ones((16, 16)))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)
    >>> result = nqrestore.denoise(noisy)
    >>> print(round(result.config.sigma, 1), np.std(result.image - clean) < 0.02)
    0.1 True
    """
    return run_task(image, "identity", settings)


def deblur(
    image: Data, psf: Data | None = None, boundary: Boundary = "unknown", **settings: Any
) -> Result:
    """Deconvolve, with a point spread function (PSF) that is given or estimated.

    Parameters
    ----------
    image : array_like or path
        A signal, a picture (y, x[, colour]) or a volume. It is not changed.
    psf : array_like, path or str, optional
        The PSF, or a model such as "gaussian:1.5", "motion:11,30", "widefield" or "stars". By
        default it is estimated from the image.
    boundary : {"unknown", "reflect", "periodic"}
        What lies beyond the frame. By default that is solved for, which avoids ringing.
    **settings
        Any key of the `blur` degradation, or any config key; see `denoise`.

    Returns
    -------
    Result
        Its `image` holds floats in the input's units, and its `psf` the PSF that was used.

    Examples
    --------
    >>> import numpy as np, nqrestore
    >>> from scipy.ndimage import gaussian_filter
    >>> sharp = np.kron(np.eye(3), np.ones((16, 16)))
    >>> blurred = gaussian_filter(sharp, 1.5)
    >>> result = nqrestore.deblur(blurred, "gaussian:1.5", regularizer="tvq", weight=1e-4)
    >>> print(np.std(result.image - sharp) < np.std(blurred - sharp) / 10)
    True
    """
    return run_task(image, "blur", {"psf": psf, "boundary": boundary, **settings})


def inpaint(image: Data, missing: Data | None = None, **settings: Any) -> Result:
    """Fill in missing pixels.

    Parameters
    ----------
    image : array_like or path
        A signal, a picture (y, x[, colour]) or a volume. Its NaN pixels count as missing.
    missing : array_like or path, optional
        A mask that is nonzero where pixels are missing.
    **settings
        Any config key; see `denoise`.

    Returns
    -------
    Result
        Its `image` holds floats in the input's units.

    Examples
    --------
    >>> import numpy as np, nqrestore
    >>> image = np.kron([[20.0, 80.0]], np.ones((32, 16)))
    >>> image[15:17] = np.nan
    >>> nqrestore.inpaint(image, fast=True).image[15, [5, 25]].round().tolist()
    [20.0, 80.0]
    """
    return run_task(image, "mask", {"missing": missing, **settings})


def upscale(image: Data, factor: int, psf: Data | None = None, **settings: Any) -> Result:
    """Enlarge, taking each input pixel as the mean of a block of the result.

    Parameters
    ----------
    image : array_like or path
        A signal, a picture (y, x[, colour]) or a volume.
    factor : int
        The side of a block.
    psf : array_like, path or str, optional
        A blur that came before the blocks, in the result's pixels, as for `deblur`. "point" takes
        each input pixel as its block's first pixel instead.
    **settings
        Any config key; see `denoise`.

    Returns
    -------
    Result
        Its `image` is `factor` times as long on every spatial axis.

    Examples
    --------
    >>> import numpy as np, nqrestore
    >>> nqrestore.upscale(np.tri(12), 2, fast=True).image.shape
    (24, 24)
    """
    return run_task(image, "downsample", {"factor": factor, "psf": psf, **settings})


def segment(image: Data, psf: Data | None = None, **settings: Any) -> Result:
    """Restore an image as piecewise constant, and number its regions.

    Parameters
    ----------
    image : array_like or path
        A signal, a picture (y, x[, colour]) or a volume.
    psf : array_like, path or str, optional
        The blur to see through, as for `deblur`. By default there is none.
    **settings
        Any config key; see `denoise`. A higher ``strength`` gives fewer regions.

    Returns
    -------
    Result
        Its `labels` number the regions from 1, and its `image` holds their values.

    Examples
    --------
    >>> import numpy as np, nqrestore
    >>> bands = np.kron([[0.0, 1.0, 2.0]], np.ones((32, 12)))
    >>> noisy = bands + np.random.default_rng(0).normal(0, 0.1, bands.shape)
    >>> int(nqrestore.segment(noisy).labels.max())
    3
    """
    if psf is None:
        return run_task(image, "identity", {"segment": True, **settings})
    return run_task(image, "blur", {"segment": True, "psf": psf, **settings})


def mri(kspace: Data, **settings: Any) -> Result:
    """Reconstruct MRI from undersampled k-space.

    Parameters
    ----------
    kspace : array_like or path
        A raw data file, or complex samples as ([coil,] y, x) with the zero frequency in the
        middle. Samples that are zero count as not measured.
    **settings
        Any config key (see `denoise`), or any key of the `fourier` degradation:

        - ``sampled``: a mask that is nonzero where samples were measured.
        - ``maps``: coil sensitivities. By default ESPIRiT estimates them.
        - ``map_sets``: 2 for an object wider than the field of view. By default the data decides.
        - ``joint_frames``: the most frames or echoes to solve together; 1 keeps them apart.
        - ``trajectory``: where each sample lies, if not on a grid.
        - ``complex``: return the complex image instead of its magnitude.

    Returns
    -------
    Result
        Its `image` is the magnitude, scaled as by a unitary Fourier transform.

    Examples
    --------
    >>> import numpy as np, nqrestore
    >>> image = np.pad(np.ones((12, 16)), 10)
    >>> kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))
    >>> result = nqrestore.mri(kspace, sampled="points:0.4,center=8", regularizer="tv", weight=1e-3)
    >>> print(np.std(result.image - image) < 0.01)
    True
    """
    return run_task(kspace, "fourier", settings)


def ct(sinogram: Data, **settings: Any) -> Result:
    """Reconstruct slices or a volume from a CT scan.

    Parameters
    ----------
    sinogram : array_like or path
        A scan's file or folder, or counts or line integrals as (angle, [row,] detector).
    **settings
        Any config key (see `denoise`), or any key of the `radon` degradation:

        - ``angles``: in degrees, as an array or "START:STOP". By default the file's, or "0:180".
        - ``center``: the detector index of the rotation axis. By default it is found.
        - ``flats``, ``darks``: frames of the open beam, and with the beam off.
        - ``source_distance``, ``detector_distance``: from the axis, for a fan or cone beam.

    Returns
    -------
    Result
        Its `image` is the attenuation, as ([row,] y, x).

    Examples
    --------
    A disc of radius 10 casts the same shadow in each of 20 views:

    >>> import numpy as np, nqrestore
    >>> chords = 2 * np.sqrt(np.maximum(10**2 - (np.arange(33) - 16) ** 2, 0))
    >>> sinogram = np.tile(0.05 * chords, (20, 1))
    >>> image = nqrestore.ct(sinogram, center=16, regularizer="tv", weight=0.01).image
    >>> print(image.shape, f"{image[12:21, 12:21].mean():.2f}")
    (33, 33) 0.05
    """
    return run_task(sinogram, "radon", settings)
