"""Files that BART and the ISMRMRD tools wrote, and a real scan."""

import shutil
import subprocess

import numpy as np
import pytest

import nqrestore
from nqrestore.formats.registry import read_array
from tests.modalities.mri.scans import direct, error

GENERATOR = "ismrmrd_generate_cartesian_shepp_logan"


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: subprocess.run(line.split(), check=True, capture_output=True, text=True)


def likeness(image, truth):
    assert image.shape == truth.shape
    return np.corrcoef(image.ravel(), truth.ravel())[0, 1]


@needs(GENERATOR)
@pytest.mark.parametrize("options", ["-m 48 -a 2 -w 16 -C", "-m 48 -a 2"])
def test_generated_ismrmrd(shell, options):
    shell(f"{GENERATOR} -c 6 -n 0.02 -o scan.h5 {options}")
    phantom = np.abs(read_array("scan.h5:dataset/phantom")[0])
    truth = phantom * np.linalg.norm(read_array("scan.h5:dataset/csm")[0], axis=0)
    frames = nqrestore.mri("scan.h5").image
    assert error(frames, np.stack([truth, truth])) < 0.1


@needs("bart")
def test_radial_data_from_bart(shell):
    shell("bart traj -r -x 96 -y 64 wide")
    shell("bart scale 0.5 wide traj")
    shell("bart phantom -k -s 4 -t traj radial")
    shell("bart phantom -k -s 4 -x 48 grid")
    shell("bart fft -i 3 grid coils")
    shell("bart rss 8 coils truth")
    image, truth = direct("radial.cfl", trajectory="traj.cfl"), read_array("truth.cfl")
    assert likeness(image, truth) > 0.97
    assert likeness(image[:, ::-1], truth) < 0.9


@needs("bart")
def test_bart_reads_our_image_and_we_read_its_maps(shell):
    shell("bart phantom -k -s 4 -x 47 kspace")
    shell("bart ecalib -m 1 kspace maps")
    shell("bart fft -iu 7 kspace coils")
    shell("bart fmac -C -s 8 coils maps theirs")
    direct("kspace.cfl", maps="maps.cfl", complex=True, output="ours.cfl")
    assert float(shell("bart nrmse theirs ours").stdout) < 1e-4


@pytest.mark.parametrize(("name", "bart"), [("espirit_full", 34.8), ("brain_alias_8ch", 35.3)])
def test_real_brains_are_above_bart_at_its_best_weight(real_data, name, bart):
    from benchmarks.mri_scans import load_scan

    scan = load_scan(real_data, name)
    result = nqrestore.mri(scan.kspace, sampled="regular:4,center=24", log=False, fast=True)
    assert scan.psnr(result.image) > bart + 0.5
