"""Write the sample pictures: python sample_data/make_pictures.py"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data, transform

from nqrestore.modalities.phantoms import ellipses, shepp_logan
from nqrestore.modalities.pictures.light import decode, encode
from nqrestore.modalities.pictures.psf.shapes import gaussian_psf, motion_psf

FOLDER = Path(__file__).parent
RANDOM = np.random.default_rng(0)


def save(name, image, **options):
    levels = np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)
    Image.fromarray(levels).save(FOLDER / name, **options)


def halved(image):
    return transform.downscale_local_mean(image, (2, 2, 1)[: image.ndim])


def blurred(image, psf):
    kernel = (psf / psf.sum()).reshape(psf.shape + (1,) * (image.ndim - 2))
    return ndimage.convolve(image, kernel, mode="reflect")


def noisy(image, sigma):
    return image + sigma * RANDOM.standard_normal(image.shape)


def handheld_psf():
    """A hooked path, 19 pixels across, along which the camera speeds up and slows down."""
    time = np.linspace(0, 1, 4000)
    path = np.array([6 * np.sin(5.2 * time + 0.4), 9.5 * np.cos(3.4 * time)])
    path -= path.mean(axis=1, keepdims=True)
    return ndimage.gaussian_filter(np.histogram2d(*path, 27, [(-13.5, 13.5)] * 2)[0], 0.4)


def scratches(shape):
    canvas = Image.new("L", shape[::-1])
    for ends in RANDOM.uniform(0, min(shape), (14, 4)):
        ImageDraw.Draw(canvas).line(ends.tolist(), fill=1, width=2)
    return np.array(canvas, float)


def main():
    camera = halved(data.camera() / 255)
    save("camera.png", camera)
    save("camera_noisy.png", noisy(camera, 0.06))
    save("camera_small.png", halved(camera))
    mask = scratches(camera.shape)
    save("camera_scratches.png", mask)
    save("camera_scratched.png", np.maximum(camera, mask))

    # Cut out after blurring, so that light from beyond the frame spills in as it does in a camera.
    scene, frame = halved(data.coffee() / 255), np.s_[8:-8, 22:-22]
    save("coffee.png", scene[frame])
    save("coffee_shaken.png", noisy(blurred(scene, motion_psf(11, 30)), 0.005)[frame])

    head = 0.1 + 0.8 * shepp_logan(256)
    save("phantom.png", head)
    save("phantom_blurred.png", noisy(blurred(head, gaussian_psf((2, 2))), 0.01))

    shapes = 0.15 + 0.7 * ellipses(128, seed=0)
    save("shapes.png", shapes)
    save("shapes_blurred.png", noisy(blurred(shapes, gaussian_psf((1.5, 1.5))), 0.02))

    # As in a camera: the light is blurred, and then encoded and compressed.
    light = blurred(decode(data.coffee() / 255), handheld_psf())[13:-13, 13:-13]
    save("coffee_handheld.jpg", noisy(encode(light), 0.004), quality=95)
    save("coffee_sharp.jpg", data.coffee()[13:-13, 13:-13] / 255, quality=95)


if __name__ == "__main__":
    main()
