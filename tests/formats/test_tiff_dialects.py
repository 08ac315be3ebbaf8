"""TIFF's kinds of sample, and the calibrations of ImageJ and OME."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from nqrestore.errors import InputWarning
from nqrestore.formats.meaning import Optics
from nqrestore.formats.registry import read_picture, write_picture

STACK = np.arange(120, dtype=np.uint16).reshape(4, 5, 6)


def rewritten(folder, data, output="out.tif", **options):
    tifffile.imwrite(folder / "in.tif", data, **options)
    picture = read_picture(folder / "in.tif")
    write_picture(folder / output, picture)
    return picture


@pytest.mark.parametrize(("codes", "axes"), [("RYX", "pyx"), ("AYX", "nyx"), ("QYX", "zyx")])
def test_positions_and_angles_are_not_depth(tmp_path, codes, axes):
    picture = rewritten(tmp_path, STACK, photometric="minisblack", metadata={"axes": codes})
    assert picture.axes == read_picture(tmp_path / "out.tif").axes == axes


@pytest.mark.parametrize("bits", [2, 4])
def test_shallow_grey_spans_eight_bits(tmp_path, bits):
    levels = np.arange(2**bits, dtype=np.uint8)
    packed = np.packbits(np.unpackbits(levels[:, None], axis=1)[:, -bits:])
    tifffile.imwrite(tmp_path / "in.tif", packed[None], metadata=None)
    with tifffile.TiffFile(tmp_path / "in.tif", mode="r+") as file:
        file.pages[0].tags["BitsPerSample"].overwrite(bits)
        file.pages[0].tags["ImageWidth"].overwrite(len(levels))
    assert read_picture(tmp_path / "in.tif").pixels.tolist() == [
        [*range(0, 256, 255 // (2**bits - 1))]
    ]


def test_premultiplied_colours_are_divided_by_their_alpha(tmp_path):
    samples = np.array([[[100, 50, 25, 128], [0, 0, 0, 0], [9, 8, 7, 255]]], np.uint8)
    rewritten(tmp_path, samples, "out.png", photometric="rgb", extrasamples=["assocalpha"])
    with Image.open(tmp_path / "in.tif") as theirs, Image.open(tmp_path / "out.png") as ours:
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("extras", [["unspecified"], ["unspecified", "unassalpha"]])
def test_rgb_with_further_channels_stays_rgb(tmp_path, extras):
    samples = np.random.default_rng(0).integers(0, 256, (5, 6, 3 + len(extras)), np.uint8)
    picture = rewritten(tmp_path, samples, photometric="rgb", extrasamples=extras)
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        page = file.pages[0]
        assert (page.photometric.name, page.extrasamples) == ("RGB", (0, 2)[: len(extras)])
        np.testing.assert_array_equal(page.asarray(), samples)
    with pytest.warns(InputWarning, match="channels beyond RGB"):
        write_picture(tmp_path / "out.png", picture)
    np.testing.assert_array_equal(read_picture(tmp_path / "out.png").pixels, samples[..., :3])


def test_a_palette_with_alpha(tmp_path):
    indexed = Image.fromarray(np.random.default_rng(0).integers(0, 256, (5, 6, 3), np.uint8))
    indexed = indexed.convert("P").convert("PA")
    indexed.putalpha(77)
    indexed.save(tmp_path / "in.tif")
    picture = read_picture(tmp_path / "in.tif")
    np.testing.assert_array_equal(picture.pixels, indexed.convert("RGB"))
    assert np.all(picture.alpha == 77)


def test_imagej_calibration_of_values(tmp_path):
    line = {"cf": 0, "c0": -32768.0, "c1": 2.0, "vunit": "HU"}
    picture = rewritten(tmp_path, STACK[0], imagej=True, metadata=line)
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert line.items() <= file.imagej_metadata.items()
    with pytest.warns(InputWarning, match="calibration of the values"):
        write_picture(tmp_path / "out.npy", picture)
    nibabel = pytest.importorskip("nibabel")
    write_picture(tmp_path / "out.nii", picture)
    np.testing.assert_array_equal(
        nibabel.load(tmp_path / "out.nii").get_fdata().T, 2.0 * STACK[0] - 32768
    )


@pytest.mark.parametrize(
    ("notes", "tag_unit", "unit", "spacing"),
    [
        ({"unit": "nm", "zunit": "micron", "spacing": 0.2}, None, "nm", (200, 0.5, 0.25)),
        ({"unit": "\\u00B5m", "yunit": "mm"}, None, "um", (1, 500, 0.25)),
        ({"unit": "\\u00C5", "spacing": 3}, None, "nm", (0.3, 0.05, 0.025)),
        ({}, 3, "cm", (1, 0.5, 0.25)),
    ],
)
def test_imagej_units(tmp_path, notes, tag_unit, unit, spacing):
    tifffile.imwrite(
        tmp_path / "in.tif",
        STACK,
        imagej=True,
        resolution=(4, 2),
        metadata={"axes": "ZYX", **notes},
    )
    with tifffile.TiffFile(tmp_path / "in.tif", mode="r+") as file:
        file.pages[0].tags["ResolutionUnit"].overwrite(tag_unit or 1)
    picture = read_picture(tmp_path / "in.tif")
    assert (picture.unit, [picture.spacing[a] for a in "zyx"]) == (unit, pytest.approx(spacing))


def test_ome_units_optics_and_planes(tmp_path):
    metadata = {
        "axes": "CZYX",
        **{"PhysicalSizeX": 5, "PhysicalSizeXUnit": "Å", "PhysicalSizeZ": 2000},
        **{"PhysicalSizeZUnit": "pm", "TimeIncrement": 20, "TimeIncrementUnit": "ms"},
        "Channel": {"EmissionWavelength": [460, 520], "AcquisitionMode": ["WideField"] * 2},
        "Plane": {"DeltaT": [0, 1, 2, 3]},
    }
    tifffile.imwrite(tmp_path / "in.tif", STACK.reshape(2, 2, 5, 6), ome=True, metadata=metadata)
    objective = '<Instrument ID="I"><Objective ID="O" LensNA="1.4" Immersion="Oil"/></Instrument>'
    xml = tifffile.tiffcomment(tmp_path / "in.tif").replace("<Image ", f"{objective}<Image ")
    tifffile.tiffcomment(tmp_path / "in.tif", xml.encode())
    picture = read_picture(tmp_path / "in.tif")
    assert (picture.spacing, picture.interval) == (pytest.approx({"z": 0.002, "x": 0.0005}), 0.02)
    assert picture.optics == Optics(1.4, (0.46, 0.52), 1.515, "widefield")

    write_picture(tmp_path / "out.tif", picture)
    model = pytest.importorskip("ome_types").from_tiff(tmp_path / "out.tif")
    (written,) = model.images
    assert written.instrument_ref.ref.objectives[0].lens_na == 1.4
    assert [each.emission_wavelength for each in written.pixels.channels] == [460, 520]
    assert [2 * each.the_c + each.the_z - each.delta_t for each in written.pixels.planes] == [0] * 4
