"""DICOM, NIfTI and FITS, checked with the libraries that their users read them with."""

import sys

import imagecodecs
import numpy as np
import pytest

import nqrestore
from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.picture import Picture, with_pixels
from nqrestore.formats.registry import check_writable, read_picture, write_picture

pydicom = pytest.importorskip("pydicom")
nibabel = pytest.importorskip("nibabel")
fits = pytest.importorskip("astropy.io.fits")
wcs = pytest.importorskip("astropy.wcs")

STORED = np.arange(0, 3000, 100, dtype=np.uint16).reshape(5, 6)


def ct_slice(stored=STORED, slope=1, depth=0):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    dataset.PatientName, dataset.ImageType = "Phantom", ["ORIGINAL", "PRIMARY", "AXIAL"]
    dataset.RescaleSlope, dataset.RescaleIntercept, dataset.PixelSpacing = slope, -1024, [0.5, 0.7]
    dataset.ImagePositionPatient, dataset.ImageOrientationPatient = (
        [0, 0, depth],
        [1, 0, 0, 0, 1, 0],
    )
    dataset.set_pixel_data(stored, "MONOCHROME2", 12)
    return dataset


def modality_values(path):
    dataset = pydicom.dcmread(path)
    return pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset)


@pytest.mark.parametrize("slope", [1, 0.25])
def test_dicom_is_rescaled_and_written_as_a_derived_image(tmp_path, slope):
    original = ct_slice(slope=slope)
    original.save_as(tmp_path / "IM0001", enforce_file_format=True)
    picture = read_picture(tmp_path / "IM0001")
    np.testing.assert_array_equal(picture.pixels, STORED * float(slope) - 1024)
    assert (picture.spacing, picture.unit) == ({"y": 0.5, "x": 0.7}, "mm")

    restored = with_pixels(picture, picture.pixels - 3.0)
    write_picture(tmp_path / "out.dcm", restored, picture.pixels.dtype)
    np.testing.assert_array_equal(modality_values(tmp_path / "out.dcm"), restored.pixels)
    written = pydicom.dcmread(tmp_path / "out.dcm")
    assert (written.PatientName, written.ImageType) == (
        "Phantom",
        ["DERIVED", "SECONDARY", "AXIAL"],
    )
    assert written.SOPInstanceUID != original.SOPInstanceUID
    assert written.SeriesInstanceUID != original.SeriesInstanceUID


@pytest.mark.parametrize("syntax", ["JPEGLosslessSV1", "JPEGLSLossless"])
def test_lossless_jpeg_in_dicom(tmp_path, syntax):
    dataset = ct_slice()
    frame = imagecodecs.jpegls_encode(STORED)
    if syntax == "JPEGLosslessSV1":
        frame = imagecodecs.jpeg8_encode(STORED, lossless=True, bitspersample=12)
    dataset.PixelData = pydicom.encaps.encapsulate([bytes(frame)])
    dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
    dataset.save_as(tmp_path / "in.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(read_picture(tmp_path / "in.dcm").pixels, STORED - 1024.0)


def test_a_folder_of_slices_is_ordered_by_position(tmp_path):
    for name, index in zip("abc", (2, 0, 1), strict=True):
        dataset = ct_slice(STORED + index, depth=2.5 * index)
        dataset.save_as(tmp_path / name, enforce_file_format=True)
    picture = read_picture(tmp_path)
    assert (picture.axes, picture.spacing["z"]) == ("zyx", 2.5)
    assert picture.pixels[:, 0, 0].tolist() == [-1024, -1023, -1022]
    write_picture(tmp_path / "out.dcm", picture)
    np.testing.assert_array_equal(modality_values(tmp_path / "out.dcm"), picture.pixels)


def test_floats_go_to_dicom_through_a_rescale(tmp_path):
    pixels = np.linspace(-0.01, 0.03, 60).reshape(2, 5, 6)
    write_picture(tmp_path / "out.dcm", Picture(pixels, "zyx"))
    np.testing.assert_allclose(modality_values(tmp_path / "out.dcm"), pixels, atol=1e-6)


@pytest.mark.parametrize("suffix", [".nii", ".NII.GZ"])
def test_nifti_keeps_its_header(tmp_path, suffix):
    affine = np.array([[0, -2, 0, 10], [1, 0, 0, 20], [0, 0, 3, 30], [0, 0, 0, 1.0]])
    image = nibabel.Nifti1Image(np.arange(120, dtype=np.int16).reshape(3, 4, 5, 2), affine)
    image.header["descrip"] = b"a scan"
    image.header.set_qform(affine, "scanner")
    image.header.set_slope_inter(0.5, 7)
    nibabel.save(image, tmp_path / f"in{suffix}")
    picture = read_picture(tmp_path / f"in{suffix}")
    assert (picture.axes, picture.spacing) == ("xyzt", {"x": 1, "y": 2, "z": 3})

    write_picture(tmp_path / f"out{suffix}", picture, picture.pixels.dtype)
    written = nibabel.load(tmp_path / f"out{suffix}")
    np.testing.assert_array_equal(written.get_fdata().ravel(), 0.5 * np.arange(120) + 7)
    np.testing.assert_array_equal(written.affine, affine)
    assert (written.header["descrip"], written.header["qform_code"]) == (b"a scan", 1)

    write_picture(tmp_path / "fine.nii", with_pixels(picture, np.zeros((6, 8, 10, 2))))
    corner = [-0.5, -0.5, -0.5, 1]
    np.testing.assert_allclose(nibabel.load(tmp_path / "fine.nii").affine @ corner, affine @ corner)


def test_labels_lie_where_their_nifti_volume_does(tmp_path):
    affine = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])
    halves = np.repeat([0.3, 7.7], 24).reshape(4, 4, 3)
    nibabel.save(nibabel.Nifti1Image(halves, affine, dtype=np.int16), tmp_path / "in.nii")
    nqrestore.denoise(tmp_path / "in.nii", labels=tmp_path / "labels.nii", algorithm="direct")
    labels = nibabel.load(tmp_path / "labels.nii")
    np.testing.assert_array_equal(labels.affine, affine)
    np.testing.assert_array_equal(labels.dataobj, 1 + (halves > 1))


def test_a_stack_goes_to_nifti_with_time_apart_from_depth(tmp_path):
    pixels = np.arange(24, dtype=np.float32).reshape(2, 3, 4)
    write_picture(tmp_path / "out.nii", Picture(pixels, "tyx", None, {"x": 500, "y": 250}, "um"))
    written = nibabel.load(tmp_path / "out.nii")
    np.testing.assert_array_equal(written.get_fdata()[:, :, 0], pixels.T)
    assert written.header.get_zooms()[:2] == (0.5, 0.25)


@pytest.mark.parametrize("suffix", [".fits", ".fits.gz"])
def test_fits_keeps_its_header_and_world_coordinates(tmp_path, suffix):
    cards = {"CRPIX1": 2.0, "CRPIX2": 3.0, "CD1_1": 0.1, "CD1_2": 0.02, "CD2_2": 0.3}
    header, primary = fits.Header(cards), fits.PrimaryHDU(header=fits.Header({"OBJECT": "M 31"}))
    units = [fits.ImageHDU(STORED - 9.5, header, name) for name in ("SCI", "ERR")]
    fits.HDUList([primary, *units]).writeto(tmp_path / f"in{suffix}", checksum=True)
    picture = read_picture(tmp_path / f"in{suffix}")
    np.testing.assert_array_equal(picture.pixels, STORED - 9.5, strict=True)

    with pytest.warns(InputWarning, match="leaves out .* the FITS units ERR"):
        write_picture(tmp_path / f"out{suffix}", with_pixels(picture, np.ones((10, 12))))
    written = fits.getheader(tmp_path / f"out{suffix}")
    assert written["OBJECT"] == "M 31"
    assert "CHECKSUM" not in written
    np.testing.assert_allclose(
        wcs.WCS(written).pixel_to_world_values(11.5, 9.5),
        wcs.WCS(header).pixel_to_world_values(5.5, 4.5),
    )


def test_fits_unsigned_and_blank_pixels(tmp_path):
    write_picture(tmp_path / "u.fits", Picture(STORED + 40000.0, "yx"), STORED.dtype)
    np.testing.assert_array_equal(fits.getdata(tmp_path / "u.fits"), STORED + 40000)
    assert read_picture(tmp_path / "u.fits").pixels.dtype == np.uint16
    fits.writeto(tmp_path / "b.fits", STORED.astype(np.int16), fits.Header({"BLANK": 100}))
    assert np.isnan(read_picture(tmp_path / "b.fits").pixels).nonzero() == ([0], [1])


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "nqrestore.formats.nifti", raising=False)
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(InputError, match=r"pip install 'nqrestore\[medical\]'"):
        check_writable(tmp_path / "out.nii")
