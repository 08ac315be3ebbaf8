"""A marker keeps its place in the patient, as SimpleITK and dcm2niix read the output."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import nqrestore
from nqrestore.formats.picture import Picture, aligned, with_pixels
from nqrestore.formats.registry import read_picture, write_picture
from tests.formats import medical
from tests.formats.medical import RAS, nibabel, pydicom

pytestmark = pytest.mark.filterwarnings("ignore:.*leaves out")

SAGITTAL = np.array([[0, 0, -1], [1, 0, 0], [0, -1, 0]])
OUTPUTS = ["out.nii", "out.dcm", "out"]


def scan(orientation, seed):
    """Voxels by slice, row and column, their affine, and where their one bright voxel is."""
    random = np.random.default_rng(seed)
    turns = {"axial": np.eye(3), "sagittal": SAGITTAL, "oblique": Rotation.random(None, random)}
    turn = turns[orientation]
    affine = np.eye(4)
    affine[:3, :3] = turn.as_matrix() if orientation == "oblique" else turn
    # Every other scan has its slices against the normal.
    affine[:3, :3] *= random.uniform(0.5, 3, 3) * [1, 1, (-1) ** seed]
    affine[:3, 3] = random.uniform(-100, 100, 3)
    voxels = random.integers(0, 100, random.integers(4, 10, 3)).astype(np.uint16)
    index = random.integers(0, voxels.shape)
    voxels[tuple(index)] = 3000
    return voxels, affine, affine[:3] @ [*index[::-1], 1]


def save(folder, kind, voxels, affine):
    if kind == "nifti":
        nibabel.save(nibabel.Nifti1Image(voxels.T, RAS @ affine), folder / "in.nii")
        return folder / "in.nii"
    modality = "MR" if kind == "multi-frame" else "CT"
    slices = [medical.image(plane, affine, i, modality) for i, plane in enumerate(voxels)]
    series = medical.save_series(folder / "in", slices)
    if kind == "series":
        return series
    write_picture(folder / "in.dcm", read_picture(series))
    return folder / "in.dcm"


def assert_marker_at(path, place):
    np.testing.assert_allclose(medical.marker_by_itk(path), place, atol=0.01, err_msg="SimpleITK")
    if path.suffix != ".nii":
        (path,) = medical.converted_by_dcm2niix(path)
    np.testing.assert_allclose(medical.marker_by_nibabel(path), place, atol=0.01, err_msg="NIfTI")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("orientation", ["axial", "sagittal", "oblique"])
@pytest.mark.parametrize("kind", ["series", "multi-frame", "nifti"])
@pytest.mark.parametrize("output", OUTPUTS)
def test_a_marker_keeps_its_place(tmp_path, output, kind, orientation, seed):
    voxels, affine, place = scan(orientation, seed)
    picture = read_picture(save(tmp_path, kind, voxels, affine))
    write_picture(tmp_path / output, picture)
    assert_marker_at(tmp_path / output, place)


@pytest.mark.parametrize("kind", ["series", "multi-frame", "nifti"])
@pytest.mark.parametrize("output", OUTPUTS)
def test_a_finer_grid_covers_the_same_tissue(tmp_path, output, kind):
    voxels, affine, place = scan("oblique", 3)
    picture = read_picture(save(tmp_path, kind, voxels, affine))
    # The brightest of each 3 x 3 block is its centre.
    block = np.array([[1, 1, 1], [1, 2, 1], [1, 1, 1]])
    block = np.expand_dims(block, picture.axes.index("z"))
    finer = np.kron(picture.pixels - picture.pixels.min(), block)
    write_picture(tmp_path / output, with_pixels(picture, finer), picture.pixels.dtype)
    assert_marker_at(tmp_path / output, place)


@pytest.mark.parametrize("output", OUTPUTS)
def test_labels_lie_on_their_series(tmp_path, output):
    voxels, affine, place = scan("oblique", 4)
    voxels = (voxels > 100) * np.uint16(1000)
    series = save(tmp_path, "series", voxels, affine)
    nqrestore.denoise(series, labels=tmp_path / output, algorithm="direct")
    assert_marker_at(tmp_path / output, place)
    if output != "out.nii":
        header = pydicom.dcmread(medical.files_in(tmp_path / output)[0])
        assert (header.FrameOfReferenceUID, header.Modality) == ("1.2.826.3", "OT")
        assert not medical.errors_in(tmp_path / output)


def test_a_tilted_gantry_keeps_its_shear(tmp_path):
    voxels, affine, _ = scan("axial", 0)
    affine[1, 2] = 0.4
    write_picture(tmp_path / "out.nii", read_picture(save(tmp_path, "series", voxels, affine)))
    written = nibabel.load(tmp_path / "out.nii")
    np.testing.assert_allclose(RAS @ written.affine, affine, atol=1e-4)
    assert written.header["qform_code"] == 0


def test_a_mask_from_dcm2niix_is_turned_to_fit_its_series(tmp_path):
    series = save(tmp_path, "series", *scan("sagittal", 1)[:2])
    picture, mask = read_picture(series), read_picture(*medical.converted_by_dcm2niix(series))
    assert not np.array_equal(mask.pixels.T, picture.pixels)
    np.testing.assert_array_equal(aligned(mask, picture).pixels, picture.pixels)


@pytest.mark.parametrize("output", ["out.nii", "out.dcm"])
@pytest.mark.parametrize("source", ["in.tif", "in.nii", "in.hdr"])
def test_an_unknown_orientation_stays_unknown(tmp_path, source, output):
    stack = Picture(np.ones((4, 5, 6), np.int16), "zyx", None, {"z": 3, "y": 2, "x": 1}, "mm")
    if source == "in.hdr":
        nibabel.save(nibabel.AnalyzeImage(stack.pixels.T, np.diag([1, 2, 3, 1])), tmp_path / source)
    else:
        write_picture(tmp_path / source, stack)
    write_picture(tmp_path / output, read_picture(tmp_path / source))
    if output == "out.nii":
        header = nibabel.load(tmp_path / output).header
        assert (header["sform_code"], header["qform_code"], header.get_zooms()) == (0, 0, (1, 2, 3))
    else:
        header = pydicom.dcmread(tmp_path / output)
        assert (header.PixelSpacing, header.SliceLocationVector) == ([2, 1], [0, 3, 6, 9])
        keywords = {each.keyword for each in header.iterall()}
        assert not keywords & {"ImagePositionPatient", "ImageOrientationPatient"}


def test_both_nifti_transforms_keep_their_codes_on_a_finer_grid(tmp_path):
    standard, scanner = np.diag([-2.0, 2, 2, 1]), RAS @ scan("oblique", 0)[1]
    scanner[:3, :3] *= 2 / np.linalg.norm(scanner[:3, :3], axis=0)
    volume = nibabel.Nifti1Image(np.ones((4, 5, 3), np.int16), None)
    volume.set_qform(scanner, "scanner")
    volume.set_sform(standard, "mni")
    nibabel.save(volume, tmp_path / "in.nii")
    finer = with_pixels(read_picture(tmp_path / "in.nii"), np.ones((8, 10, 3)))
    write_picture(tmp_path / "out.nii", finer)
    header = nibabel.load(tmp_path / "out.nii").header
    assert (header["sform_code"], header["qform_code"], header.get_zooms()) == (4, 1, (1, 1, 2))
    for new, old in ((header.get_sform(), standard), (header.get_qform(), scanner)):
        np.testing.assert_allclose(new @ [7.5, 9.5, 2, 1], old @ [3.5, 4.5, 2, 1], atol=1e-4)
