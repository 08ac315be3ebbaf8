"""DICOM built from the standard's own definitions, and the independent tools that judge ours."""

import shutil
import subprocess

import numpy as np
import pytest

pydicom = pytest.importorskip("pydicom")
nibabel = pytest.importorskip("nibabel")

CLASSES = {
    "CT": pydicom.uid.CTImageStorage,
    "MR": pydicom.uid.MRImageStorage,
    "PT": pydicom.uid.PositronEmissionTomographyImageStorage,
    "RTDOSE": pydicom.uid.RTDoseStorage,
}
EMPTY = (
    "PatientBirthDate PatientSex StudyID AccessionNumber ReferringPhysicianName Manufacturer "
    "Laterality PositionReferenceIndicator"
)
RAS = np.diag([-1.0, -1, 1, 1])
AXIAL = np.array([[0.8, 0, 0, -12], [0, 0.6, 0, 7], [0, 0, 2.5, 100], [0, 0, 0, 1]])


def image(stored, affine=AXIAL, index=0, modality="CT", **attributes):
    """One slice. The affine takes (column, row, slice) to the patient's LPS."""
    dataset = pydicom.Dataset()
    across, down = np.linalg.norm(affine[:3, :2], axis=0)
    dataset.update(dict.fromkeys(EMPTY.split()))
    dataset.update(
        {
            "SOPClassUID": CLASSES[modality],
            "Modality": modality,
            "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
            "PatientName": "Phantom^Water",
            "PatientID": "7",
            "PatientPosition": "HFS",
            "StudyDate": "20200101",
            "StudyTime": "120000",
            "StudyInstanceUID": "1.2.826.1",
            "SeriesInstanceUID": "1.2.826.2",
            "FrameOfReferenceUID": "1.2.826.3",
            "SeriesNumber": 2,
            "InstanceNumber": index + 1,
            "SliceThickness": 2,
            "PixelSpacing": decimals([down, across]),
            "ImagePositionPatient": decimals(affine[:3] @ [0, 0, index, 1]),
            "ImageOrientationPatient": decimals([*affine[:3, 0] / across, *affine[:3, 1] / down]),
        }
    )
    if modality == "CT":
        dataset.update({"RescaleSlope": 1, "RescaleIntercept": -1024})
    dataset.set_pixel_data(stored, "MONOCHROME2", 8 * stored.itemsize)
    dataset.update(attributes)
    return dataset


def decimals(numbers):
    return [f"{number:.7f}" for number in numbers]


def save_series(folder, datasets):
    """Under names whose order is not that of the slices."""
    folder.mkdir()
    names = np.random.default_rng(0).permutation(len(datasets))
    for name, dataset in zip(names, datasets, strict=True):
        dataset.save_as(folder / f"IM{name}", enforce_file_format=True)
    return folder


def files_in(path):
    return sorted(path.iterdir()) if path.is_dir() else [path]


def modality_values(path):
    """By slice, in the order of the files."""
    datasets = [pydicom.dcmread(each) for each in files_in(path)]
    planes = [pydicom.pixels.apply_modality_lut(each.pixel_array, each) for each in datasets]
    return np.squeeze(planes)


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def errors_in(path):
    """What dciodvfy finds in a file, or in a series' first."""
    command = [tool("dciodvfy"), files_in(path)[0]]
    report = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert report.stderr, "dciodvfy names the class of every file that it has read"
    return {line for line in report.stderr.splitlines() if "Error" in line}


def read_by_itk(path):
    itk = pytest.importorskip("SimpleITK")
    if path.is_dir():
        return itk.ReadImage(itk.ImageSeriesReader.GetGDCMSeriesFileNames(str(path)))
    return itk.ReadImage(str(path))


def marker_by_itk(path):
    volume = read_by_itk(path)
    voxels = pytest.importorskip("SimpleITK").GetArrayFromImage(volume)
    index = np.unravel_index(voxels.argmax(), voxels.shape)[::-1]
    return np.array(volume.TransformIndexToPhysicalPoint(list(map(int, index))))


def converted_by_dcm2niix(path):
    work = path.parent / f"{path.name}-dcm2niix"
    work.mkdir()
    for each in files_in(path):
        shutil.copy(each, work)
    subprocess.run([tool("dcm2niix"), "-b", "n", work], capture_output=True, check=True)
    return sorted(work.glob("*.nii"))


def marker_by_nibabel(path):
    volume = nibabel.load(path)
    index = np.unravel_index(volume.get_fdata().argmax(), volume.shape)
    return (RAS @ volume.affine @ [*index[:3], 1])[:3]
