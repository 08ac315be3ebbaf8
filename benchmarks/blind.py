"""The figures of docs/deblur.md: python -m benchmarks.blind [PART...]

The parts are levin, koehler, sharp, simulated, long, text, night, linear, stars, cost and photos.
All but text and stars need NQRESTORE_TEST_DATA. `photos` writes a sheet for each photograph to
out/blur_photos.
"""

import io
import sys
import tempfile
import time
import tracemalloc
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.io import loadmat
from skimage import data as samples

import nqrestore
from benchmarks.blur_scenes import (
    aligned_psnr,
    blurred,
    exposed,
    page,
    psnr,
    shake,
    star_field,
    swing,
)
from benchmarks.common import real_data
from nqrestore.formats.picture import picture_from_array
from nqrestore.modalities.pictures.light import decode, encode
from nqrestore.modalities.pictures.photograph import photograph_of
from nqrestore.modalities.pictures.psf.blind.estimate import estimate_psf
from nqrestore.modalities.pictures.psf.shapes import disk_psf, motion_psf


def read(name, mode="RGB"):
    return np.array(Image.open(real_data() / name).convert(mode))


def middle(image, side):
    top, left = (max(size - side, 0) // 2 for size in image.shape[:2])
    return image[top : top + side, left : left + side]


def deblur(data, psf=None, **settings):
    return nqrestore.deblur(data, psf, log=False, **settings)


def levin():
    """Scene 3 was held out."""
    rows = []
    for scene in (1, 2, 3):
        for kernel in range(1, 9):
            case = loadmat(real_data() / f"blur_levin/im0{scene}_ker0{kernel}.mat")
            began = time.perf_counter()
            results = [deblur(case["y"])]
            seconds = time.perf_counter() - began
            results.append(deblur(case["y"], case["f"][::-1, ::-1]))
            blind, known = (aligned_psnr(each.image, case["x"], 15) for each in results)
            rows.append((blind, known, 10 ** ((known - blind) / 10)))
            print(
                f"  {scene}, {kernel}: {blind:.2f} dB in {seconds:.1f} s, {known:.2f} with the PSF",
                flush=True,
            )
    for title, part in (("fitted", rows[:16]), ("held out", rows[16:]), ("all", rows)):
        blind, known, ratios = np.transpose(part)
        print(
            f"Levin, {title}: {blind.mean():.2f} dB, {known.mean():.2f} with the PSF; error ratio "
            f"under 2 on {np.sum(ratios < 2)} of {len(part)}, at most {ratios.max():.2f}"
        )


def koehler():
    for scene in (1, 2):
        truth, rows = read(f"blur_koehler/GroundTruth{scene}.jpg").mean(axis=2) / 255, []
        for kernel in (1, 4, 7, 8):
            path = f"blur_koehler/Blurry{scene}_{kernel}.png"
            result = deblur(real_data() / path)
            pair = (each.clip(0, 255).mean(axis=2) / 255 for each in (read(path), result.image))
            rows.append([aligned_psnr(each, truth, 60, fit_scale=True) for each in pair])
            print("  {}, {}: {:.2f} to {:.2f} dB".format(scene, kernel, *rows[-1]), flush=True)
        print("Koehler, scene {}: {:.2f} to {:.2f} dB".format(scene, *np.mean(rows, axis=0)))


def sharp():
    for path in sorted((real_data() / "classic/BSD68").iterdir()):
        result = deblur(path)
        score = psnr(result.image, read(path, "L"), 255)
        print(f"{path.name}: PSF {result.psf.shape}, {score:.1f} dB", flush=True)


def simulated():
    """Of these pictures and blurs, only the shake of 19 was used in fitting."""
    cases = [
        ("shake of 7", "Set12/02.png", shake(7, 11), 0.005, None),
        ("shake of 19", "Set12/05.png", shake(19, 12), 0.01, None),
        ("shake of 25, JPEG 75", "BSD68/test036.png", shake(25, 13), 0.02, 75),
        ("shake of 60", "Classic5/peppers.bmp", shake(60, 14), 0.005, None),
        ("motion of 3", "Set12/07.png", motion_psf(3, 90), 0.005, None),
        ("motion of 21", "BSD68/test046.png", motion_psf(21, 140), 0.01, None),
        ("disk of radius 5", "BSD68/test056.png", disk_psf(5), 0.005, None),
    ]
    for title, name, psf, noise, quality in cases:
        simulate(title, read(f"classic/{name}", "L") / 255, psf, noise, quality)


def long():
    """None of these pictures and blurs was used in fitting."""
    scenes = [
        read("classic/Classic5/peppers.bmp"),
        read("noise_camera/unpaired/Audrey_Hepburn.jpg"),
    ]
    scenes += [samples.rocket(), samples.immunohistochemistry()]
    for seed, scene in enumerate(scenes, start=40):
        length = min(scene.shape[:2]) // 6
        for title, psf in (("shake", shake(length, seed)), ("swing", swing(length, 67 * seed))):
            wider = np.pad(scene.mean(axis=2) / 255, len(psf) // 2, "reflect")
            simulate(f"{title} of {length}", wider, psf)


def text():
    """None of these pages and blurs was used in fitting."""
    for seed, (size, length) in enumerate(product((14, 20, 30, 40), (15, 30)), start=60):
        simulate(
            f"type of {size}, shake of {length}",
            page((440, 520), size, seed),
            shake(length, seed),
            0.01,
        )


def simulate(title, scene, psf, noise=0.005, quality=None):
    data, truth = blurred(scene, psf)
    data = exposed(data, noise)
    if quality:
        Image.fromarray(data).save(file := io.BytesIO(), "JPEG", quality=quality)
        data = np.array(Image.open(file))
    images = data, deblur(data).image, deblur(data, psf).image
    scores = (aligned_psnr(each / 255, truth, max(20, len(psf) // 2)) for each in images)
    print("{}: {:.1f} to {:.1f} dB, {:.1f} with the PSF".format(title, *scores), flush=True)


def night():
    for name, psf in (("saturated_01", shake(17, 1)), ("saturated_03", shake(25, 2))):
        scene = middle(read(f"classic/Night/{name}.png", "L"), 256) / 255
        for share in (0.05, 0.2, 0.4):
            data, truth = blurred(scene, psf)
            gain = 1 / np.quantile(data, 1 - share)
            data, truth = exposed(gain * data), np.minimum(gain * truth, 1)
            results = (
                deblur(data, psf, saturation="none", linear=False),
                deblur(np.where(data == 255, np.nan, data), psf),
                deblur(data, psf),
            )
            scores = [psnr(each.image.clip(0, 255) / 255, truth) for each in results]
            line = "{}, {:.0%} clipped: {:.2f} dB as exact, {:.2f} as missing, {:.2f} one-sided"
            print(line.format(name, share, *scores), flush=True)


def linear():
    """As PNG files that say they are sRGB. These pictures were not used in fitting."""
    from PIL.PngImagePlugin import PngInfo

    (tag := PngInfo()).add(b"sRGB", b"\0")
    names = "Set12/03.png", "Set12/07.png", "BSD68/test021.png", "Night/saturated_03.png"
    for seed, name in enumerate(names):
        scene, psf = middle(read(f"classic/{name}", "L"), 256) / 255, shake(15, seed)
        stored, truth = blurred(scene, psf)
        scores = []
        for data in (encode(blurred(decode(scene), psf)[0]), stored):
            with tempfile.TemporaryDirectory() as folder:
                Image.fromarray(exposed(data)).save(path := Path(folder, "in.png"), pnginfo=tag)
                results = deblur(path, psf, linear=False), deblur(path, psf)
            scores += [psnr(each.image.clip(0, 255) / 255, truth) for each in results]
        line = "{}: blurred in light {:.2f} to {:.2f} dB, on stored values {:.2f} to {:.2f}"
        print(line.format(name, *scores), flush=True)


def stars():
    for seed, count in enumerate((25, 60, 150), start=1):
        data, sky, psf = star_field(256, count, seed)
        scores = [psnr(deblur(data, each).image, sky, sky.max()) for each in ("stars", psf)]
        print("{} stars: {:.2f} dB, {:.2f} with the true PSF".format(count, *scores), flush=True)


def cost():
    data = read("blur_koehler/Blurry1_7.png")
    deblur(middle(data, 96))

    def estimate(pixels):
        photograph = photograph_of(picture_from_array(pixels), 0, None, 255)
        return estimate_psf(photograph, None, lambda psf: False)

    began = time.perf_counter()
    psf = estimate(data).psf
    between = time.perf_counter()
    solving = deblur(data, psf).history[-1].seconds
    print(
        f"800 x 800: estimating {between - began:.1f} s, the final solve {solving:.1f} s "
        f"({time.perf_counter() - between:.1f} s with its tuning)"
    )
    for copies in (2, 6):
        large = np.tile(data, (copies, copies, 1))
        tracemalloc.start()
        estimate(large)
        print(f"{len(large)} pixels a side: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def photos():
    """Each sheet shows the input, our result and the published one."""
    (folder := Path("out/blur_photos")).mkdir(parents=True, exist_ok=True)
    for path in sorted((real_data() / "blur_photos").glob("*.*")):
        result, published = (
            deblur(path, save_psf=str(folder / f"{path.stem}.npy")),
            path.parent / f"published/{path.stem}_result.png",
        )
        panels = [read(path), np.rint(result.image.clip(0, 255)).astype(np.uint8)]
        panels += [read(published)] if published.exists() else []
        Image.fromarray(np.hstack(panels)).save(folder / f"{path.stem}.png")
        print(f"{path.name}: {result.reason}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("always")
    warnings.showwarning = lambda message, *_: print(f"  warning: {message}")
    parts = levin, koehler, sharp, simulated, long, text, night, linear, stars, cost, photos
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
