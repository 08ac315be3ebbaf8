"""DICOM values, volumes and folders, and the validity of what is written."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import nqrestore
from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.geometry import split_affine
from nqrestore.formats.picture import Picture, with_pixels
from nqrestore.formats.registry import read_picture, write_picture
from tests.formats.medical import (
    AXIAL,
    converted_by_dcm2niix,
    errors_in,
    files_in,
    image,
    modality_values,
    nibabel,
    pydicom,
    save_series,
)

RAMP = np.arange(0, 3000, 100, dtype=np.uint16).reshape(5, 6)
BOTH = pytest.mark.parametrize("output", ["out.dcm", "out"])


def saved(path, dataset, **options):
    dataset.save_as(path, **(options or {"enforce_file_format": True}))
    return path


def rewrite(source, target, change=lambda pixels: pixels):
    picture = read_picture(source)
    write_picture(target, with_pixels(picture, change(picture.pixels * 1.0)), picture.pixels.dtype)
    return picture


@BOTH
@pytest.mark.parametrize("modality", ["CT", "MR", "PT"])
def test_a_series_gains_no_error(tmp_path, modality, output):
    series = save_series(tmp_path / "in", [image(RAMP, AXIAL, i, modality) for i in range(3)])
    picture = rewrite(series, tmp_path / output)
    assert errors_in(tmp_path / output) <= errors_in(series)
    np.testing.assert_array_equal(modality_values(tmp_path / output), picture.pixels)
    headers = [pydicom.dcmread(each) for each in files_in(tmp_path / output)]
    assert len({each.SeriesInstanceUID for each in headers} - {"1.2.826.2"}) == 1
    assert len({each.SOPInstanceUID for each in headers}) == len(headers)
    assert (headers[0].PatientName, headers[0].StudyInstanceUID) == ("Phantom^Water", "1.2.826.1")


@pytest.mark.parametrize(
    ("axes", "dtype", "modality", "placed"),
    [
        ("yx", "u1", None, False),
        ("yxc", "u1", None, False),
        ("zyxc", "u1", None, False),
        ("zyx", "u1", None, False),
        ("tyx", "i2", None, False),
        ("tzyx", "f4", None, True),
        ("yx", "f4", "MR", True),
        ("tzyx", "f4", "MR", True),
        ("kzyx", "f4", "MR", True),
        ("zyx", "f4", "MR", False),
        ("zyx", "f4", "CT", False),
        ("zyx", "i2", "CT", True),
    ],
)
def test_dicom_from_other_formats_has_no_error(tmp_path, axes, dtype, modality, placed):
    shape = [{"t": 2, "k": 2, "c": 3}.get(letter, 4) for letter in axes]
    pixels = (np.random.default_rng(0).random(shape) * 200 - 50 * (dtype != "u1")).astype(dtype)
    placement, spacing = split_affine(AXIAL, patient=placed)
    picture = Picture(pixels, axes, None, spacing, "mm", placement=placement, modality=modality)
    for output in ["out.dcm", *["out"] * bool(modality or placed)]:
        write_picture(tmp_path / output, picture)
        assert not errors_in(tmp_path / output)
        back = read_picture(tmp_path / output)
        assert (back.axes, back.spacing["x"]) == (axes, 0.8)
        np.testing.assert_allclose(back.pixels, pixels, atol=0.002)


@BOTH
def test_each_pet_slice_keeps_its_values_even_past_its_range(tmp_path, output):
    stored, slopes = (RAMP * (32767 / RAMP.max())).astype(np.int16), [0.01, 0.1, 1, 0.5]
    slices = [
        image(stored, AXIAL, i, "PT", RescaleSlope=slope, RescaleIntercept=0, Units="BQML")
        for i, slope in enumerate(slopes)
    ]
    picture = rewrite(save_series(tmp_path / "in", slices), tmp_path / output, lambda v: 1.1 * v)
    assert picture.values.unit == "BQML"
    expected = 1.1 * np.multiply.outer(slopes, stored)
    steps = np.reshape(slopes, (-1, 1, 1)) if output == "out" else 0.5
    assert np.all(abs(modality_values(tmp_path / output) - expected) <= 0.6 * steps)


def test_a_dose_grid_is_in_gray_and_keeps_its_planes(tmp_path):
    stored = np.stack([RAMP * np.uint32(1000 * plane) for plane in (1, 2, 3)])
    dose = image(RAMP, modality="RTDOSE", DoseGridScaling=1e-6, DoseUnits="GY", NumberOfFrames=3)
    dose.update({"BitsAllocated": 32, "BitsStored": 32, "HighBit": 31})
    dose.PixelData, dose.GridFrameOffsetVector = stored.tobytes(), [0, -4, -8]
    picture = rewrite(saved(tmp_path / "in.dcm", dose), tmp_path / "out.dcm")
    assert (picture.values.unit, picture.spacing["z"]) == ("GY", 4)
    np.testing.assert_allclose(picture.placement.direction("z"), [0, 0, -1])
    written = pydicom.dcmread(tmp_path / "out.dcm")
    np.testing.assert_allclose(
        written.pixel_array * float(written.DoseGridScaling), stored / 1e6, 1e-6
    )
    assert errors_in(tmp_path / "out.dcm") <= errors_in(tmp_path / "in.dcm")


@pytest.mark.parametrize(
    ("keyword", "letter"),
    [("EchoTime", "k"), ("DiffusionBValue", "k"), ("TriggerTime", "t"), ("AcquisitionNumber", "t")],
)
def test_echoes_times_and_b_values_are_separate_volumes(tmp_path, keyword, letter):
    slices = [
        image(RAMP + 10 * v + z, AXIAL, z, "MR", InstanceNumber=2 * z + v, **{keyword: 10 + 40 * v})
        for z in range(3)
        for v in range(2)
    ]
    series = save_series(tmp_path / "in", slices)
    for output in ("out", "out.dcm"):
        rewrite(series, tmp_path / output)
    for name in ("in", "out", "out.dcm"):
        picture = read_picture(tmp_path / name)
        assert (picture.axes, picture.spacing["z"]) == (f"{letter}zyx", 2.5)
        assert picture.pixels[..., 0, 0].tolist() == [[0, 1, 2], [10, 11, 12]]
    for output in ("out", "out.dcm"):
        volumes = [nibabel.load(each) for each in converted_by_dcm2niix(tmp_path / output)]
        assert {each.shape[:3] for each in volumes} == {(6, 5, 3)}


@BOTH
def test_missing_slices_are_told_and_the_rest_stay_in_place(tmp_path, output):
    series = save_series(tmp_path / "in", [image(RAMP, AXIAL, index) for index in (0, 1, 4)])
    with pytest.warns(InputWarning, match="unevenly spaced"):
        rewrite(series, tmp_path / output)
    elements = (e for each in files_in(tmp_path / output) for e in pydicom.dcmread(each).iterall())
    heights = [each.value[2] for each in elements if each.keyword == "ImagePositionPatient"]
    assert heights == [100, 102.5, 110]


def test_a_localizer_among_the_slices_is_not_stacked_with_them(tmp_path):
    slices = [image(RAMP, AXIAL, 0), image(RAMP, AXIAL, 1), image(RAMP, AXIAL[:, [0, 2, 1, 3]], 2)]
    with pytest.warns(InputWarning, match="do not form whole volumes"):
        picture = read_picture(save_series(tmp_path / "in", slices))
    assert (picture.axes, picture.placement) == ("nyx", None)


def test_two_series_in_a_folder_are_named(tmp_path):
    other = image(RAMP, SeriesInstanceUID="1.2.9", SeriesDescription="Bone")
    with pytest.raises(InputError, match=r"Bone \(1 x 5 x 6\)"):
        read_picture(save_series(tmp_path / "in", [image(RAMP), other]))


def test_a_body_that_is_not_encoded_as_claimed(tmp_path):
    options = {"implicit_vr": True, "little_endian": True, "force_encoding": True}
    dataset = pydicom.dcmread(saved(tmp_path / "in.dcm", image(RAMP)))
    dataset.ReferencedImageSequence = [pydicom.Dataset()]
    dataset.ReferencedImageSequence[0].ReferencedSOPInstanceUID = "1.2.3"
    picture = rewrite(saved(tmp_path / "in.dcm", dataset, **options), tmp_path / "out.dcm")
    np.testing.assert_array_equal(modality_values(tmp_path / "out.dcm"), picture.pixels)


def test_a_file_without_a_preamble_or_extension(tmp_path):
    dataset = image(RAMP)
    del dataset.file_meta
    path = saved(tmp_path / "IM1", dataset, implicit_vr=True, little_endian=True)
    np.testing.assert_array_equal(read_picture(path).pixels, RAMP - 1024.0)


def test_twelve_bit_jpeg(tmp_path):
    dataset = image(RAMP, modality="MR", BitsStored=12, HighBit=11)
    dataset.PixelData = pydicom.encaps.encapsulate(
        [imagecodecs.jpeg8_encode(RAMP, 100, bitspersample=12)]
    )
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGExtended12Bit
    pixels = read_picture(saved(tmp_path / "in.dcm", dataset)).pixels
    np.testing.assert_allclose(pixels, RAMP, atol=2)


def test_a_palette_becomes_plain_rgb(tmp_path):
    dataset = image((RAMP // 100).astype(np.uint8), modality="MR")
    dataset.PhotometricInterpretation = "PALETTE COLOR"
    for gain, colour in enumerate(["Red", "Green", "Blue"], 1):
        dataset.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        table = (np.arange(256) * 80 * gain).astype("<u2").tobytes()
        dataset.add_new(f"{colour}PaletteColorLookupTableData", "OW", table)
    rewrite(saved(tmp_path / "in.dcm", dataset), tmp_path / "out.dcm")
    written = pydicom.dcmread(tmp_path / "out.dcm")
    assert written.pixel_array[0, 1].tolist() == [80, 160, 240]
    assert not written.dir("Palette")
    assert not errors_in(tmp_path / "out.dcm")


def test_the_command_writes_a_series_that_its_record_repeats(folder, command):
    save_series(Path("in"), [image(RAMP, AXIAL, index) for index in range(3)])
    command("denoise in -o out/ --regularizer tv --weight 0.01")
    first = modality_values(Path("out"))
    command("run out.run.yaml")
    assert first.shape == (3, 5, 6)
    np.testing.assert_array_equal(modality_values(Path("out")), first)
    assert not list(folder.glob(".*.tmp"))


@pytest.mark.parametrize(
    ("output", "cause"), [("in", "overwrite the input"), ("mine", "it holds notes")]
)
def test_a_folder_of_other_files_is_never_replaced(folder, output, cause):
    save_series(Path("in"), [image(RAMP)])
    Path("mine").mkdir()
    Path("mine/notes").write_text("kept")
    with pytest.raises(InputError, match=cause):
        nqrestore.denoise("in", output=output, algorithm="direct")
    assert Path("mine/notes").read_text() == "kept"
    assert Path("in/IM0").exists()
