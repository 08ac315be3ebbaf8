"""Small scans with a known image, made without the package's own transforms."""

import h5py
import numpy as np

import nqrestore


def lopsided(shape=(33, 40)):
    """An object with no symmetry, so that any flip, shift or transpose shows."""
    *_, y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
    body = (x / 0.8) ** 2 + (y / 0.85) ** 2 < 1
    image = body * (0.5 + 0.1 * x + 0.5 * (np.hypot(x - 0.3, y + 0.35) < 0.25))
    return image * np.linspace(0.5, 1, shape[0])[:, None, None] if len(shape) == 3 else image


def coil_maps(shape, count=4):
    *_, y, x = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
    angles = 2 * np.pi * np.arange(count) / count + 0.4
    maps = np.stack(
        [np.exp((1.3 + 0.7j) * (x * np.cos(a) + y * np.sin(a)) + 1j * a) for a in angles]
    )
    return maps / np.linalg.norm(maps, axis=0)


def to_kspace(images, rank=2):
    axes = tuple(range(-rank, 0))
    return np.fft.fftshift(
        np.fft.fftn(np.fft.ifftshift(images, axes), axes=axes, norm="ortho"), axes
    )


def coil_kspace(image, count=4):
    return to_kspace(coil_maps(image.shape, count) * image, image.ndim)


def complex_noise(shape, sigma, seed=0):
    rng = np.random.default_rng(seed)
    return sigma * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def radial(size, spokes):
    """(spoke, sample, axis) in cycles per image, with the readout oversampled twice."""
    angles, radii = np.pi * np.arange(spokes) / spokes, np.arange(-size, size) / 2
    return np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], axis=-1)


def along(trajectory, images):
    """The Fourier sums of (coil, y, x) images, term by term."""
    waves = [
        np.exp(-2j * np.pi * trajectory[..., axis, None] * (np.arange(size) - size // 2) / size)
        for axis, size in enumerate(images.shape[1:])
    ]
    return np.einsum("psy,cyx,psx->cps", waves[0], images, waves[1], optimize=True) / np.sqrt(
        images[0].size
    )


def error(image, truth):
    assert image.shape == truth.shape
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


def direct(kspace, **settings):
    return nqrestore.mri(kspace, algorithm="direct", **settings).image


def header(
    encoded, recon, center=None, last=None, trajectory="cartesian", mode="separate", fov=None
):
    """Matrices are (x, y, z); pixels are 2 mm unless `fov` gives both spaces' field of view."""

    def space(name, matrix):
        sizes, extents = (
            "".join(f"<{axis}>{n}</{axis}>" for axis, n in zip("xyz", values, strict=True))
            for values in (matrix, fov or [2 * n for n in matrix])
        )
        inner = f"<matrixSize>{sizes}</matrixSize><fieldOfView_mm>{extents}</fieldOfView_mm>"
        return f"<{name}>{inner}</{name}>"

    center = encoded[1] // 2 if center is None else center
    return (
        '<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>'
        f"{space('encodedSpace', encoded)}{space('reconSpace', recon)}"
        "<encodingLimits><kspace_encoding_step_1><minimum>0</minimum>"
        f"<maximum>{last or encoded[1] - 1}</maximum><center>{center}</center>"
        f"</kspace_encoding_step_1></encodingLimits><trajectory>{trajectory}</trajectory>"
        f"<parallelImaging><calibrationMode>{mode}</calibrationMode></parallelImaging>"
        "</encoding></ismrmrdHeader>"
    )


_COUNTERS = "kspace_encode_step_1 kspace_encode_step_2 average slice contrast phase repetition set"
_COUNTS = (
    "number_of_samples active_channels discard_pre discard_post center_sample encoding_space_ref "
    "trajectory_dimensions"
)
_INDEX = [*((name, "u2") for name in _COUNTERS.split()), ("user", "u2", 8)]
_HEAD = np.dtype(
    [("flags", "u8"), ("sample_time_us", "f4"), ("idx", _INDEX)]
    + [(name, "f4", 3) for name in ("position", "read_dir", "phase_dir", "slice_dir")]
    + [(name, "u2") for name in _COUNTS.split()]
)
_FLOATS = h5py.vlen_dtype(np.float32)


def readout(samples, line=0, flags=(), positions=None, **fields):
    head = np.zeros((), _HEAD)
    head["flags"] = sum(1 << (flag - 1) for flag in flags)
    head["active_channels"], head["number_of_samples"] = samples.shape
    head["trajectory_dimensions"] = 0 if positions is None else positions.shape[1]
    defaults = {"center_sample": samples.shape[1] // 2, "sample_time_us": 5}
    for name, value in (defaults | {"kspace_encode_step_1": line} | fields).items():
        (head["idx"] if name in head["idx"].dtype.names else head)[name] = value
    positions = np.ravel([] if positions is None else positions).astype(np.float32)
    return head, positions, np.ascontiguousarray(samples, np.complex64).view(np.float32).ravel()


def lines(kspace, **fields):
    return [readout(kspace[:, y], y, **fields) for y in range(kspace.shape[1])]


def write_ismrmrd(path, xml, readouts):
    records = np.array(readouts, [("head", _HEAD), ("traj", _FLOATS), ("data", _FLOATS)])
    with h5py.File(path, "w") as file:
        file["dataset/xml"] = [xml]
        file["dataset/data"] = records
    return path
