"""Metadata is kept, or one warning names it."""

import logging
import struct
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, IptcImagePlugin, PngImagePlugin

import nqrestore
from nqrestore.errors import InputWarning, collected_warnings
from nqrestore.formats.geometry import Placement
from nqrestore.formats.meaning import Optics, ValueScale
from nqrestore.formats.picture import Picture, in_unit, with_pixels
from nqrestore.formats.registry import read_picture, write_picture

GREY = np.arange(48, dtype=np.uint8).reshape(6, 8) * 5
RGB = np.stack([GREY, GREY // 2, GREY // 4], axis=-1)
XMP = b'<x:xmpmeta><rdf:Description tiff:Orientation="6"><dc:rights>Ours</dc:rights></x:xmpmeta>'


def rewrite(source, target, factor=1):
    """The warnings of reading a file and writing it on a grid that is finer by a factor."""
    with collected_warnings() as messages:
        picture = read_picture(source)
        pixels = picture.pixels
        for letter in "yx":
            pixels = pixels.repeat(factor, picture.axes.index(letter))
        write_picture(target, with_pixels(picture, pixels * 1.0), pixels.dtype)
    return messages


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".tif", ".avif"])
def test_xmp_is_kept_without_its_turn(tmp_path, suffix):
    Image.fromarray(RGB).save(tmp_path / "in.jpg", xmp=XMP)
    assert not rewrite(tmp_path / "in.jpg", tmp_path / f"out{suffix}")
    with Image.open(tmp_path / f"out{suffix}") as written:
        assert written.info["xmp"] == XMP.replace(b'"6"', b'"1"')


def test_iptc_passes_between_tiff_and_jpeg(tmp_path):
    notice = b"\x1c\x02\x74\x00\x04Ours"
    tifffile.imwrite(tmp_path / "in.tif", RGB, extratags=[(33723, 7, len(notice), notice)])
    assert not rewrite(tmp_path / "in.tif", tmp_path / "out.jpg")
    assert not rewrite(tmp_path / "out.jpg", tmp_path / "out.tif")
    for name in ("out.jpg", "out.tif"):
        with Image.open(tmp_path / name) as written:
            assert IptcImagePlugin.getiptcinfo(written) == {(2, 116): b"Ours"}


def test_a_maker_note_stays_at_its_offset(tmp_path):
    entries = [(0x0112, 3, 1, 6), (0x8769, 4, 1, 38)]
    first = b"".join(struct.pack("<HHII", *entry) for entry in entries)
    note = struct.pack("<HHHIII", 1, 0x927C, 7, 8, 56, 0) + b"POINTER>" + b"what it points at"
    exif = b"Exif\0\0II*\0\x08\0\0\0\x02\0" + first + bytes(4) + note
    Image.fromarray(RGB).save(tmp_path / "in.jpg", exif=exif)
    assert not rewrite(tmp_path / "in.jpg", tmp_path / "out.jpg")
    with Image.open(tmp_path / "out.jpg") as written:
        assert (written.size, written.info["exif"][44:]) == ((6, 8), note)
        assert 0x0112 not in written.getexif()
        assert written.getexif().get_ifd(0x8769)[0x927C] == b"POINTER>"


def test_png_text_is_kept_and_one_warning_names_all_that_is_not(tmp_path):
    text = PngImagePlugin.PngInfo()
    text.add_text("Copyright", "Ours")
    text.add_text("Comment", "Über", zip=True)
    Image.fromarray(RGB).convert("RGBA").save(tmp_path / "in.png", pnginfo=text)
    assert not rewrite(tmp_path / "in.png", tmp_path / "out.png")
    with Image.open(tmp_path / "out.png") as written:
        assert written.text == {"Copyright": "Ours", "Comment": "Über"}
    (message,) = rewrite(tmp_path / "in.png", tmp_path / "out.bmp")
    assert message.endswith("alpha channel, comment, PNG text.")
    assert not rewrite(tmp_path / "in.png", tmp_path / "out.npy")


@pytest.mark.parametrize("is_point", [False, True])
def test_a_geotiff_covers_the_same_ground_and_keeps_its_gaps(tmp_path, is_point):
    keys = (1, 1, 0, 1, 1025, 0, 1, 1 + is_point)
    tags = [
        (33550, 12, 3, (30, 30, 0)),
        (33922, 12, 6, (0, 0, 0, 5e5, 4e6, 0)),
        (34735, 3, 8, keys),
    ]
    heights = np.where(GREY == 50, -9999, GREY.astype(np.float32))
    tifffile.imwrite(tmp_path / "in.tif", heights, extratags=[*tags, (42113, 2, 0, "-9999")])
    assert np.isnan(read_picture(tmp_path / "in.tif").pixels).sum() == 1
    assert not rewrite(tmp_path / "in.tif", tmp_path / "out.tif", 2)
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        geo = file.geotiff_metadata
        np.testing.assert_array_equal(file.asarray()[::2, ::2], heights)
    assert geo["ModelPixelScale"] == [15, 15, 0]
    assert geo["ModelTiepoint"] == [is_point / 2, is_point / 2, 0, 5e5, 4e6, 0]
    assert "GeoTIFF tags" in rewrite(tmp_path / "in.tif", tmp_path / "out.h5")[0]


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".h5", ".ome.zarr"])
@pytest.mark.parametrize("dtype", [np.uint16, np.int16])
def test_a_stack_keeps_what_it_means(tmp_path, suffix, dtype):
    if "zarr" in suffix:
        pytest.importorskip("zarr")
    picture = Picture(
        np.ones((2, 3, 2, 4, 5), dtype),
        "tzkyx",
        spacing={"z": 250, "y": 125, "x": 125},
        unit="nm",
        headers={"channels": ("DAPI", "<a=β>")},
        placement=Placement((1000, -2000, 500)),
        interval=1.5,
        values=ValueScale(0.5, -7, "photons/µs"),
        optics=Optics(1.4, (0.46, 0.52), 1.515, "confocal"),
    )
    with warnings.catch_warnings(action="error"):
        write_picture(tmp_path / f"out{suffix}", picture)
    back = in_unit(read_picture(tmp_path / f"out{suffix}"), "nm")
    assert (back.sizes, back.spacing) == (picture.sizes, pytest.approx(picture.spacing))
    assert back.placement.origin == pytest.approx(picture.placement.origin)
    assert (back.interval, back.values, back.optics) == (1.5, picture.values, picture.optics)
    assert back.headers["channels"] == picture.headers["channels"]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_jpeg_blocks_turn_with_the_pixels(tmp_path, orientation):
    from scipy.fft import dctn

    table, tags = np.arange(20, 84).reshape(8, 8), Image.Exif()
    tags[0x0112] = orientation
    noise = np.random.default_rng(0).integers(90, 166, (29, 43), np.uint8)
    Image.fromarray(noise).save(tmp_path / "in.jpg", qtables=[table.ravel().tolist()], exif=tags)
    picture = read_picture(tmp_path / "in.jpg")
    (row, column), (steps,) = picture.jpeg.offset, picture.jpeg.tables
    block = picture.pixels[row + 8 : row + 16, column + 8 : column + 16] - 128.0
    multiples = dctn(block, norm="ortho") / steps
    assert abs(multiples).max() > 0.9
    np.testing.assert_allclose(multiples, multiples.round(), atol=0.05)


def test_chroma_subsampling_turns_too(tmp_path):
    tags = Image.Exif()
    tags[0x0112] = 6
    Image.fromarray(RGB).save(tmp_path / "in.jpg", subsampling="4:2:2", exif=tags)
    assert read_picture(tmp_path / "in.jpg").jpeg.subsampling == ((1, 1), (2, 1), (2, 1))


def test_the_transfer_curve_comes_from_the_file(tmp_path):
    import imagecodecs

    profiles = {
        "srgb": ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(),
        "linear": imagecodecs.cms_profile("gray", gamma=1.0),
        None: None,
    }
    for transfer, profile in profiles.items():
        for name in ("in.png", "in.tif"):
            Image.fromarray(GREY).save(tmp_path / name, icc_profile=profile)
            assert read_picture(tmp_path / name).transfer == transfer


def test_reading_in_threads_changes_nothing_for_the_caller(tmp_path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 4)
    paths = [tmp_path / f"in{suffix}" for suffix in (".jpg", ".png", ".tif")]
    for path in paths:
        Image.fromarray(RGB).save(path)
        read_picture(path)

    def state():
        loggers = [logging.getLogger(name) for name in ("tifffile", "imagecodecs")]
        levels = [(each.level, list(each.filters)) for each in loggers]
        return Image.MAX_IMAGE_PIXELS, list(warnings.filters), levels

    before = state()
    with ThreadPoolExecutor(4) as pool:
        assert len(list(pool.map(read_picture, paths * 20))) == 60
    assert state() == before
    assert before[2] == [(logging.NOTSET, [])] * 2


class TestFits:
    fits = pytest.importorskip("astropy.io.fits")
    wcs = pytest.importorskip("astropy.wcs")

    @pytest.mark.parametrize(
        "cards",
        [
            {"PC1_1": -1e-4, "PC1_2": 2e-5, "PC2_2": 1e-4},
            {"CDELT1": -1e-4, "CDELT2": 1e-4, "CROTA2": 30.0, "CRPIX1": 3.0},
            {
                "CD1_1": 1e-4,
                "CD2_2": 1e-4,
                "A_ORDER": 2,
                "B_ORDER": 2,
                "A_2_0": 0.01,
                "B_1_1": 0.02,
            },
        ],
    )
    def test_a_finer_grid_keeps_its_place_in_the_sky(self, tmp_path, cards):
        sip = "-SIP" * ("A_ORDER" in cards)
        sky = {"CTYPE1": f"RA---TAN{sip}", "CTYPE2": f"DEC--TAN{sip}", "CRVAL1": 10, "CRVAL2": 20}
        header = self.fits.Header(sky | cards | ({"CRPIX1": 2, "CRPIX2": 3} if sip else {}))
        self.fits.writeto(tmp_path / "in.fits", GREY, header)
        assert not rewrite(tmp_path / "in.fits", tmp_path / "out.fits", 2)
        finer = self.wcs.WCS(self.fits.getheader(tmp_path / "out.fits"))
        expected = self.wcs.WCS(header).pixel_to_world_values(7.5, 5.5)
        np.testing.assert_allclose(
            finer.pixel_to_world_values(15.5, 11.5), expected, atol=1e-9, rtol=0
        )

    def test_colour_is_the_third_axis(self, tmp_path):
        write_picture(tmp_path / "out.fits", Picture(RGB, "yxc"))
        np.testing.assert_array_equal(
            self.fits.getdata(tmp_path / "out.fits"), np.moveaxis(RGB, 2, 0)
        )
        assert read_picture(tmp_path / "out.fits").axes == "cyx"

    def mosaic(self, path, side):
        """A flat field of red 1360, green 2000 and blue 1000, behind the pattern GBRG."""
        clean = np.tile([[2000.0, 1000], [1360, 2000]], (side // 2, side // 2))
        noisy = clean + np.random.default_rng(0).normal(0, 30, clean.shape)
        self.fits.writeto(path, noisy, self.fits.Header({"BAYERPAT": "RGGB", "YBAYROFF": 1}))
        return clean

    @pytest.mark.parametrize(("side", "tile"), [(24, "whole"), (280, 120)])
    def test_a_mosaic_is_denoised_colour_by_colour(self, tmp_path, side, tile):
        clean = self.mosaic(tmp_path / "in.fits", side)
        settings = {"regularizer": "tv", "weight": 0.05, "tile": tile}
        nqrestore.denoise(tmp_path / "in.fits", output=tmp_path / "out.fits", **settings)
        restored, header = self.fits.getdata(tmp_path / "out.fits", header=True)
        assert header["BAYERPAT"] == "RGGB"
        assert np.std(restored - clean) < 10

    def test_a_mosaic_is_developed_for_deblurring(self, tmp_path):
        self.mosaic(tmp_path / "in.fits", 24)
        settings = {"regularizer": "tv", "weight": 0.05, "output": tmp_path / "out.fits"}
        with pytest.warns(InputWarning, match="interpolated to colour"):
            nqrestore.deblur(tmp_path / "in.fits", "gaussian:1", **settings)
        restored, header = self.fits.getdata(tmp_path / "out.fits", header=True)
        assert "BAYERPAT" not in header
        np.testing.assert_allclose(restored.mean(axis=(1, 2)), [1360, 2000, 1000], rtol=0.01)
