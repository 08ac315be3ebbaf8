"""ASTRA, scikit-image and svmbir on a sinogram whose axis is at the detector's middle.

Each function yields (setting, image) for every setting worth trying, in attenuation per pixel, so
that the benchmark can keep the one that scores best. All the iterative ones keep values positive.
"""

import tempfile

import numpy as np

from nqrestore.kernels.compiled import threads


def astra_projector(geometry, size):
    import astra

    beam = ("parallel", 1.0, geometry.detectors, geometry.radians)
    if geometry.source_distance:
        beam = ("fanflat", *beam[1:], geometry.source_distance, 0.0)
    kind = "line_fanflat" if geometry.source_distance else "linear"
    grid = astra.create_vol_geom(size, size)
    return astra.create_projector(kind, astra.create_proj_geom(*beam), grid)


def _astra(method, rounds, steps, geometry, sinogram, size):
    import astra

    projector = astra_projector(geometry, size)
    image = astra.data2d.create("-vol", astra.projector.volume_geometry(projector), 0)
    data = astra.data2d.create("-sino", astra.projector.projection_geometry(projector), sinogram)
    settings = {"ProjectorId": projector, "ProjectionDataId": data, "ReconstructionDataId": image}
    options = {"option": {"MinConstraint": 0.0}} if method != "FBP" else {}
    algorithm = astra.algorithm.create({"type": method, **settings, **options})
    for done in range(1, rounds + 1):
        astra.algorithm.run(algorithm, steps)
        yield done, astra.data2d.get(image)
    astra.clear()


def astra_sart(geometry, sinogram, size):
    rounds = max(1200 // len(sinogram), 8)
    for passes, image in _astra("SART", rounds, len(sinogram), geometry, sinogram, size):
        yield f"{passes} passes", image


def astra_sirt(geometry, sinogram, size):
    for rounds, image in _astra("SIRT", 8, 25, geometry, sinogram, size):
        yield f"{25 * rounds} iterations", image


def scikit_image_fbp(geometry, sinogram, size):
    from skimage.transform import iradon

    for window in ("ramp", "hann"):
        yield window, iradon(sinogram.T, geometry.angles, size, window)


def scikit_image_sart(geometry, sinogram, size):
    from skimage.transform import iradon_sart

    image, cut = None, (geometry.detectors - size) // 2
    for passes in range(1, 13):
        image = iradon_sart(sinogram.T, geometry.angles, image, clip=(0, np.inf), relaxation=0.7)
        yield f"{passes} passes", image[cut : cut + size, cut : cut + size]


def svmbir_qggmrf(geometry, sinogram, size):
    import svmbir

    options = {"num_rows": size, "num_cols": size, "verbose": 0, "num_threads": threads()}
    if geometry.source_distance:
        distance = geometry.source_distance
        options |= {"geometry": "fan-flat", "dist_source_detector": distance, "magnification": 1.0}
    with tempfile.TemporaryDirectory() as cache:
        for sharpness, snr in ((0, 30), (0, 40), (-2, 40)):
            volume = svmbir.recon(
                sinogram[:, None],
                np.pi / 2 * (1 if geometry.source_distance else -1) - geometry.radians,
                sharpness=sharpness,
                snr_db=snr,
                svmbir_lib_path=cache,
                **options,
            )
            yield f"sharpness {sharpness}, snr_db {snr}", volume[0]
