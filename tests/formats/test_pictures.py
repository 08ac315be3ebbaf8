"""Pictures written by other tools are read rightly, and other tools read ours."""

import io
import warnings

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.picture import Picture, picture_from_array, with_pixels
from nqrestore.formats.registry import read_picture, write_picture, write_planes


def noise(shape, dtype=np.uint8):
    top = np.iinfo(dtype).max if np.dtype(dtype).kind in "iu" else 1
    return (np.random.default_rng(0).random(shape) * top).astype(dtype)


def rewrite(source, target):
    """Read a file and write it as a restoration would: floats, at the input's depth."""
    picture = read_picture(source)
    write_picture(target, with_pixels(picture, picture.pixels.astype(float)), picture.pixels.dtype)
    return picture


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_png_keeps_depth_and_alpha(tmp_path, dtype, samples, suffix):
    stored = noise((5, 7, samples), dtype).squeeze()
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(stored))
    picture = rewrite(tmp_path / "in.png", tmp_path / f"out{suffix}")
    assert picture.axes == ("yxc" if samples > 2 else "yx")
    assert (picture.alpha is not None) == (samples % 2 == 0)
    np.testing.assert_array_equal(
        imagecodecs.imread(tmp_path / f"out{suffix}"), stored, strict=True
    )


@pytest.mark.parametrize("suffix", [".png", ".bmp", ".gif", ".tif"])
@pytest.mark.parametrize("mode", ["1", "P"])
def test_bitmaps_and_palettes_become_levels(tmp_path, suffix, mode):
    image = Image.fromarray(noise((9, 11, 3))).convert(mode)
    image.save(tmp_path / f"in{suffix}")
    expected = image.convert("L" if mode == "1" else "RGB")
    np.testing.assert_array_equal(read_picture(tmp_path / f"in{suffix}").pixels, expected)


@pytest.mark.parametrize("orientation", [*range(1, 9), 0, 42])
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif"])
def test_exif_orientation_is_applied_once(tmp_path, orientation, suffix):
    source, tags = tmp_path / f"in{suffix}", Image.Exif()
    tags[0x0112], tags[0x010F] = orientation, "A camera maker"
    Image.fromarray(noise((6, 9, 3))).save(source, exif=tags)
    picture = rewrite(source, tmp_path / "out.png")
    for path in (source, tmp_path / "out.png"):
        with Image.open(io.BytesIO(path.read_bytes())) as image:
            np.testing.assert_array_equal(picture.pixels, ImageOps.exif_transpose(image))
            assert suffix == ".tif" or image.getexif()[0x010F] == "A camera maker"


@pytest.mark.parametrize("source", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("target", [".png", ".jpg", ".tif"])
def test_colour_profile_and_resolution_carry_over(tmp_path, source, target):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    image = Image.fromarray(noise((8, 8, 3)))
    image.save(tmp_path / f"in{source}", icc_profile=profile, dpi=(300, 600))
    assert not rewrite(tmp_path / f"in{source}", tmp_path / f"out{target}").spacing
    with Image.open(tmp_path / f"out{target}") as written:
        assert written.info["icc_profile"] == profile
        assert written.info["dpi"] == pytest.approx((300, 600), abs=0.1)


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_cmyk_becomes_rgb(tmp_path, suffix):
    Image.new("CMYK", (8, 8), (255, 0, 128, 51)).save(tmp_path / f"in{suffix}")
    pixels = read_picture(tmp_path / f"in{suffix}").pixels
    np.testing.assert_allclose(pixels[0, 0], (0, 204, 102), atol=2)


@pytest.mark.parametrize("suffix", [".webp", ".bmp", ".ppm", ".PNG"])
def test_lossless_formats_are_exact(tmp_path, suffix):
    pixels = noise((5, 7, 3))
    write_picture(tmp_path / f"out{suffix}", picture_from_array(pixels))
    with Image.open(tmp_path / f"out{suffix}") as image:
        np.testing.assert_array_equal(image, pixels)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P2\n# a remark\n2 2\n4095\n1 2\n3 4095\n", [[1, 2], [3, 4095]]),
        (b"P5 2 1 65535\n\x01\x02\x03\x04", [[258, 772]]),
        (b"P5 2 1 255\n\n#", [[10, 35]]),
        (b"P6 1 1 1023\n\x01\x00\x02\x00\x03\x00", [[[256, 512, 768]]]),
        (b"P1 3 1\n1 01", [[0, 255, 0]]),
        (b"P4 3 2\n\xa0\x40", [[0, 255, 0], [255, 0, 255]]),
    ],
)
def test_netpbm_levels_are_kept(tmp_path, content, expected):
    (tmp_path / "in.pnm").write_bytes(content)
    assert rewrite(tmp_path / "in.pnm", tmp_path / "out.pnm").pixels.tolist() == expected
    assert read_picture(tmp_path / "out.pnm").pixels.tolist() == expected


def test_content_overrules_the_extension(tmp_path):
    Image.fromarray(noise((4, 4))).save(tmp_path / "naïve name.jpg", "PNG")
    np.testing.assert_array_equal(read_picture(tmp_path / "naïve name.jpg").pixels, noise((4, 4)))


@pytest.mark.parametrize("dtype", ["i1", "u2", "i2", "u4", "f2", "f4", "f8", "c8"])
@pytest.mark.parametrize("compression", [None, "lzw", "zstd"])
def test_big_endian_and_compressed_tiff(tmp_path, dtype, compression):
    stored = noise((6, 5), dtype)
    tifffile.imwrite(tmp_path / "in.tif", stored, byteorder=">", compression=compression)
    np.testing.assert_array_equal(read_picture(tmp_path / "in.tif").pixels, stored, strict=True)


@pytest.mark.parametrize("codes", ["ZYX", "CYX", "TYX", "TZCYX"])
@pytest.mark.parametrize("dialect", ["imagej", "ome"])
def test_stacks_keep_their_axes_and_spacing(tmp_path, codes, dialect):
    stored = noise((*[3] * (len(codes) - 2), 6, 5), np.uint16)
    sizes = {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.5}
    metadata = (
        sizes | {"PhysicalSizeZ": 2} if dialect == "ome" else {"spacing": 2, "unit": "micron"}
    )
    tifffile.imwrite(
        tmp_path / "in.tif",
        stored,
        photometric="minisblack",
        resolution=(4, 2),
        metadata={"axes": codes, **metadata},
        **{dialect: True},
    )
    spacing = {"y": 0.5, "x": 0.25} | ({"z": 2} if "Z" in codes else {})
    for picture in (
        rewrite(tmp_path / "in.tif", tmp_path / "o.tif"),
        read_picture(tmp_path / "o.tif"),
    ):
        assert picture.axes == codes.lower().replace("c", "k")
        assert (picture.spacing, picture.unit) == (pytest.approx(spacing), "um")
    with tifffile.TiffFile(tmp_path / "o.tif") as file:
        assert (file.series[0].axes, file.series[0].kind) == (codes, dialect)
        np.testing.assert_array_equal(file.asarray(), stored, strict=True)


def test_an_imagej_lookup_table_leaves_the_intensities(tmp_path):
    stored, table = noise((2, 6, 5)), noise((3, 256), np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", stored, imagej=True, colormap=table)
    np.testing.assert_array_equal(rewrite(tmp_path / "in.tif", tmp_path / "o.tif").pixels, stored)
    with tifffile.TiffFile(tmp_path / "o.tif") as file:
        np.testing.assert_array_equal(file.pages[0].colormap, table)


def test_white_at_zero_keeps_its_look(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", noise((6, 5)), photometric="miniswhite")
    rewrite(tmp_path / "in.tif", tmp_path / "out.tif")
    with pytest.warns(InputWarning, match="inverted"):
        rewrite(tmp_path / "in.tif", tmp_path / "out.png")
    for name in ("in.tif", "out.tif", "out.png"):
        with Image.open(tmp_path / name) as image:
            np.testing.assert_array_equal(image, 255 - noise((6, 5)))


def test_pages_appended_one_by_one_are_a_stack(tmp_path):
    for page in noise((3, 6, 5)):
        tifffile.imwrite(tmp_path / "in.tif", page, append=True)
    picture = read_picture(tmp_path / "in.tif")
    assert picture.axes == "zyx"
    np.testing.assert_array_equal(picture.pixels, noise((3, 6, 5)))


def test_planar_rgb_stays_planar_and_can_be_called_a_stack(tmp_path):
    for count in (3, 4):
        stored = noise((count, 6, 5))
        tifffile.imwrite(tmp_path / f"{count}.tif", stored, photometric="rgb", planarconfig=2)
    assert rewrite(tmp_path / "3.tif", tmp_path / "out.tif").axes == "cyx"
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), noise((3, 6, 5)))
    with pytest.warns(InputWarning, match="--axes zyx"):
        np.testing.assert_array_equal(read_picture(tmp_path / "4.tif", "zyx").pixels, stored)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}, {"metadata": None}])
def test_a_stack_cut_short_is_refused(tmp_path, options):
    tifffile.imwrite(tmp_path / "in.tif", noise((6, 40, 40)), compression="zlib", **options)
    whole = (tmp_path / "in.tif").read_bytes()
    for share in (0.4, 0.5, 0.67, 0.9):
        (tmp_path / "in.tif").write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match="cut short"):
            read_picture(tmp_path / "in.tif")


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".npy", ".h5"])
@pytest.mark.parametrize("dtype", [np.uint16, np.float32, np.complex64])
@pytest.mark.parametrize("axes", ["zyx", "tzyx", "zyxc", "yx"])
def test_planes_are_written_like_the_whole(tmp_path, suffix, dtype, axes):
    volume = noise((2, 3, 4, 3)[: len(axes)], dtype)
    spacing = {letter: 2 for letter in axes if letter in "zyx"}
    template = Picture(np.broadcast_to(dtype(0), volume.shape), axes, None, spacing, "um")
    write_planes(tmp_path / f"out{suffix}", iter(volume), template)
    picture = read_picture(tmp_path / f"out{suffix}")
    np.testing.assert_array_equal(picture.pixels, volume, strict=True)
    if suffix != ".npy":
        assert (picture.axes, picture.spacing) == (axes, template.spacing)


def test_alpha_and_spacing_follow_a_finer_grid():
    picture = Picture(np.zeros((1, 2, 3)), "yxc", np.array([[0, 9]]), {"y": 1.0, "x": 3.0})
    finer = with_pixels(picture, np.zeros((2, 4, 3)))
    assert finer.alpha.tolist() == [[0, 0, 9, 9]] * 2
    assert finer.spacing == {"y": 0.5, "x": 1.5}


def test_real_pictures_agree_with_pillow(real_data):
    paths = [*real_data.glob("formats/png/*0[1248].png"), *real_data.glob("formats/jpeg/*")]
    assert len(paths) > 10
    for path in paths:
        with Image.open(path) as image, warnings.catch_warnings(action="ignore"):
            expected = np.array(ImageOps.exif_transpose(image).convert("RGBA"))
        picture = read_picture(path)
        assert np.all(np.atleast_3d(picture.pixels) == expected[..., :3]), path
        assert np.all((255 if picture.alpha is None else picture.alpha) == expected[..., 3]), path
