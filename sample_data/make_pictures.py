"""Write the sample pictures: python sample_data/make_pictures.py"""

from pathlib import Path

import numpy as np
from nqrestore.degradations.phantoms import ellipses, shepp_logan
from nqrestore.degradations.psf import gaussian_psf, motion_psf
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data, transform

FOLDER = Path(__file__).parent
RANDOM = np.random.default_rng(0)


def save(name, image):
    Image.fromarray(np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)).save(FOLDER / name)


def halved(image):
    return transform.downscale_local_mean(image, (2, 2, 1)[: image.ndim])


def blurred(image, psf):
    kernel = (psf / psf.sum()).reshape(psf.shape + (1,) * (image.ndim - 2))
    return ndimage.convolve(image, kernel, mode="reflect")


def noisy(image, sigma):
    return image + sigma * RANDOM.standard_normal(image.shape)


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


if __name__ == "__main__":
    main()
