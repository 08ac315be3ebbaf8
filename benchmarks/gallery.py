"""Draw the README's pictures from the samples, with no flags: python -m benchmarks.gallery"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import nqrestore
from nqrestore.formats.registry import read_picture

ROOT = Path(__file__).parents[1]
SAMPLES, IMAGES = ROOT / "sample_data", ROOT / "docs/images"
GAP, CAPTION = 6, 26


def panel(pixels, size, peak=255):
    levels = np.rint(np.clip(np.abs(pixels) / peak, 0, 1) * 255).astype(np.uint8)
    return Image.fromarray(levels).convert("RGB").resize(size, Image.Resampling.NEAREST)


def sheet(rows, path):
    """Rows of (caption, panel), all of one size."""
    width, height = rows[0][0][1].size
    size = (len(rows[0]) * (width + GAP) - GAP, len(rows) * (height + CAPTION))
    page, font = Image.new("RGB", size, "white"), ImageFont.load_default(14)
    for down, row in enumerate(rows):
        for across, (caption, picture) in enumerate(row):
            left, top = across * (width + GAP), down * (height + CAPTION)
            page.paste(picture, (left, top))
            ImageDraw.Draw(page).text((left + 2, top + height + 4), caption, "black", font)
    page.save(path, quality=92, subsampling=0)


def sample(name):
    return read_picture(SAMPLES / name).pixels


def before_and_after():
    shaken = sample("coffee_handheld.jpg")
    size, result = shaken.shape[1::-1], nqrestore.deblur(SAMPLES / "coffee_handheld.jpg")
    sharp = panel(result.image.clip(0), size)
    sharp.paste(
        panel(result.psf, [3 * n for n in result.psf.shape[::-1]], result.psf.max()), (6, 6)
    )
    pair = [
        ("Simulated camera shake", panel(shaken, size)),
        ("nqrestore deblur, with the PSF that it found", sharp),
    ]
    sheet([pair], IMAGES / "before_after.jpg")


def main():
    before_and_after()
    noisy, blurred = sample("camera_noisy.png"), sample("phantom_blurred.png")
    scratched, scratches = sample("camera_scratched.png"), sample("camera_scratches.png")
    kspace, scan = SAMPLES / "head_kspace.npz", SAMPLES / "ct_scan.h5"
    zero_filled, head = (nqrestore.mri(kspace, algorithm=a).image for a in ("direct", "auto"))
    backprojected, part = (nqrestore.ct(scan, algorithm=a).image[0] for a in ("direct", "auto"))
    columns = [
        ("Noise", noisy, "denoise", nqrestore.denoise(noisy).image, 255),
        ("Blur", blurred, "deblur", nqrestore.deblur(blurred, "gaussian:2").image, 255),
        ("Scratches", scratched, "inpaint", nqrestore.inpaint(scratched, scratches).image, 255),
        ("Zero filling", zero_filled, "mri", head, head.max()),
        ("Backprojection", backprojected.clip(0), "ct", part, part.max()),
    ]
    before = [(title, panel(image, (256, 256), peak)) for title, image, _, _, peak in columns]
    after = [(task, panel(image, (256, 256), peak)) for _, _, task, image, peak in columns]
    sheet([before, after], IMAGES / "gallery.jpg")


if __name__ == "__main__":
    main()
