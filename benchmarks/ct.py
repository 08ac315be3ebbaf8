"""CT beside ASTRA, scikit-image and svmbir.

    python -m benchmarks.ct [projector] [memory] [large] [joined]
                            [tooth] [sparse] [wedge90] [wedge60] [discs] [rings]

The second line needs NQRESTORE_TEST_DATA. nqrestore gets no flags and has to find the tooth's axis.
Each peer is given the axis, keeps the setting that scores best, and is timed up to it.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.io import loadmat
from skimage.transform import iradon

import nqrestore
from benchmarks import ct_peers as peers
from benchmarks.common import best_time, psnr, real_data
from benchmarks.ct_real import discs, matthews, rings
from benchmarks.ct_size import joined, large, memory
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.phantoms import shepp_logan


def projector(_):
    import astra

    image = shepp_logan(512).astype(np.float32)
    for beam, source in (("parallel", None), ("fan", 1500.0)):
        geometry = Geometry(np.arange(180.0), 512, 255.5, source)
        ours = best_time(partial(Radon(geometry, Grid(image.shape)).normal, image[None]), 4)
        tomo = astra.OpTomo(peers.astra_projector(geometry, 512))
        theirs = best_time(lambda tomo=tomo: tomo.BP(tomo.FP(image)), 4)
        print(
            f"{beam}: forward and adjoint {ours:.3f} s, ASTRA {theirs:.3f} s, {theirs / ours:.1f}x"
        )


def compare(title, score, entries):
    """Print each entry's best score, and return its best image."""
    print(title)
    images = {}
    for name, attempts in entries.items():
        best, seconds, began = None, 0.0, time.perf_counter()
        for setting, image in attempts:
            seconds += time.perf_counter() - began
            row = (score(image), seconds, setting)
            if best is None or row[0] > best[0]:
                best, images[name] = row, image
            began = time.perf_counter()
        print(f"  {name:28}{best[0]:8.3f}{best[1]:7.1f} s  {best[2]}", flush=True)
    return images


def ours(path, **settings):
    result = nqrestore.ct(path, log=False, **settings)
    term, last = result.config.regularizer, result.history[-1]
    yield f"{term.kind} {term.weight:g}, {last.iteration} iterations", result.image


def save(path, images, peak):
    strip = np.clip(np.hstack(images) / peak, 0, 1)
    Image.fromarray(np.uint8(255 * strip)).save(path, quality=88)


def tooth(options):
    with h5py.File(real_data() / "ct_parallel/tooth.h5") as file:
        fields = {
            name: file[f"exchange/{name}"][:, :1] for name in ("data", "data_white", "data_dark")
        }
        angles = file["exchange/theta"][:]
    counts, flat, dark = fields["data"], fields["data_white"].mean(0), fields["data_dark"].mean(0)
    integrals = -np.log((counts - dark) / (flat - dark))[:, 0].astype(float)

    def centred(center):
        return ndimage.shift(integrals, (0, 220 - center), order=5)[:, :441]

    def all_views(center):
        return ndimage.gaussian_filter(iradon(centred(center).T, angles, 401), 1)

    # The reference's axis is the one that leaves it the least negative mass.
    centers = (295.5, 296, 296.5)
    a, b, _ = np.polyfit(centers, [np.minimum(all_views(c), 0).sum() for c in centers], 2)
    center = -b / (2 * a)
    reference, disc = all_views(center), np.hypot(*np.ogrid[-200:201, -200:201]) <= 200
    peak = np.percentile(reference[disc], 99.9)

    def middle(image):
        return ndimage.shift(image, 200 - (len(image) - 1) / 2, order=3)[:401, :401]

    def score(image):
        return psnr(middle(ndimage.gaussian_filter(image, 1))[disc], reference[disc], peak)

    given = Geometry(angles[::10], 441, 220), centred(center)[::10], 401
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sparse.h5")
        with h5py.File(path, "w") as file:
            for name, values in (fields | {"data": counts[::10], "theta": angles[::10]}).items():
                file[f"exchange/{name}"] = values
        sweep = (ours(path, regularizer="tv", strength=each) for each in (1, 2))
        entries = {
            "nqrestore": ours(path),
            "nqrestore, TV": (attempt for each in sweep for attempt in each),
            "scikit-image FBP": peers.scikit_image_fbp(*given),
            "scikit-image SART": peers.scikit_image_sart(*given),
            "ASTRA SART": peers.astra_sart(*given),
            "ASTRA SIRT": peers.astra_sirt(*given),
            "svmbir": peers.svmbir_qggmrf(*given),
        }
        images = compare(f"tooth, 19 views: dB (reference axis {center:.2f})", score, entries)
    if options.pictures:
        shown = [middle(images[name]) for name in ("scikit-image FBP", "ASTRA SIRT", "nqrestore")]
        cut = [image[70:370, 70:370] for image in (*shown, reference)]
        save(options.pictures / "ct_tooth.jpg", cut, 1.1 * peak)


def disc(name, views, options):
    path = real_data() / "ct_fan/htc2022_ta_full.mat"
    scan = loadmat(path, simplify_cells=True)["CtDataFull"]
    truth = Image.open(path.with_name("htc2022_ta_full_recon_fbp_seg.png")).convert("L")
    truth, chosen = np.asarray(truth) > 0, slice(*map(int, views.split(":")))
    pixel, source = (
        scan["parameters"][k] for k in ("effectivePixelSizePost", "distanceSourceOrigin")
    )

    geometry = Geometry(scan["parameters"]["angles"][chosen], 560, 279.5, source / pixel)
    given = geometry, scan["sinogram"][chosen], 512
    entries = {
        "nqrestore": ours(path, views=views),
        "nqrestore, direct": ours(path, views=views, algorithm="direct"),
        "ASTRA SART": peers.astra_sart(*given),
    }
    if options.slow:
        entries["svmbir"] = peers.svmbir_qggmrf(*given)
    images = compare(
        f"disc, views {views}: Matthews correlation", partial(matthews, truth=truth), entries
    )
    if options.pictures and name == "wedge90":
        shown = [images["nqrestore, direct"], images["ASTRA SART"] / pixel, images["nqrestore"]]
        small = [ndimage.zoom(image, 0.75, order=1) for image in shown]
        save(options.pictures / "ct_disc.jpg", small, 0.045)


DISC_VIEWS = {"sparse": "0:720:24", "wedge90": "0:181", "wedge60": "0:121"}
PARTS = {
    "projector": projector,
    "memory": memory,
    "large": large,
    "joined": joined,
    "tooth": tooth,
    "discs": discs,
    "rings": rings,
} | {name: partial(disc, name, views) for name, views in DISC_VIEWS.items()}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--pictures", type=Path, help="a folder for the manual's pictures")
    parser.add_argument("--slow", action="store_true", help="also run svmbir on the fan beam")
    options = parser.parse_args()
    for part in options.parts or PARTS:
        PARTS[part](options)
