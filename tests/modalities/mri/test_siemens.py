"""Siemens raw data: files written here, and real ones beside BART's reader."""

import shutil
import struct
import subprocess

import numpy as np
import pytest
from scipy.integrate import quad

import nqrestore
from nqrestore.errors import InputError, InputWarning
from nqrestore.formats.registry import read_array
from nqrestore.modalities.mri.description import describe
from tests.modalities.mri.scans import coil_maps, complex_noise, direct, error, lopsided, to_kspace

mdh_def = pytest.importorskip("twixtools.mdh_def")
pytestmark = pytest.mark.filterwarnings("error::nqrestore.errors.InputWarning")

IMAGE = lopsided((32, 32))
WIDE = np.pad(coil_maps(IMAGE.shape) * IMAGE, [(0, 0), (0, 0), (16, 16)])
KSPACE = to_kspace(WIDE)
PROTOCOL = """### ASCCONV BEGIN ###
tSequenceFileName = "{sequence}"
sKSpace.lBaseResolution = 32
sKSpace.lPhaseEncodingLines = 32
sKSpace.ucDimension = 2
sPat.ucRefScanMode = 4
sSliceArray.asSlice[0].dThickness = 5.0
sSliceArray.asSlice[0].dPhaseFOV = 64.0
sSliceArray.asSlice[0].dReadoutFOV = 64.0
### ASCCONV END ###
"""


def block(samples, line, *flags, centre=16, **counters):
    head = mdh_def.Scan_header(UsedChannels=len(samples), SamplesInScan=samples.shape[1])
    head.CenterCol, head.CenterLin = samples.shape[1] // 2, centre
    head.Counter = mdh_def.LineCounter(Lin=line, **counters)
    head.SliceData.Quaternion[:] = 0.5**0.5, 0, 0, 0.5**0.5
    head.SliceData.SlicePos.Tra = (12, 0, 6)[counters.get("Sli", 1)]
    for flag in flags:
        mdh_def.add_flag(head, flag)
    return bytes(head) + b"".join(bytes(32) + each.astype("<c8").tobytes() for each in samples)


def write_dat(path, *measurements, sequence="gre", meas=None):
    values = "".join(
        f'<ParamLong."{key}">  {{ {value}  }}\n' for key, value in (meas or {}).items()
    )
    parts = b"".join(
        name + b"\0" + struct.pack("<I", len(text)) + text.encode()
        for name, text in ((b"Meas", values), (b"MeasYaps", PROTOCOL.format(sequence=sequence)))
    )
    protocol = struct.pack("<II", 8 + len(parts), 2) + parts
    table, body = struct.pack("<II", 0, len(measurements)), b""
    for blocks in measurements:
        content = protocol + b"".join(blocks) + block(np.zeros((1, 16)), 0, "ACQEND")
        table += struct.pack("<IIQQ128x", 0, 0, 10240 + len(body), len(content))
        body += content
    path.write_bytes(table.ljust(10240, b"\0") + body)
    return path


def test_oversampling_reversed_echoes_and_interleaved_slices(tmp_path):
    blocks = [
        block(factor * KSPACE[:, y, ::way], y, *["REFLECT"] * echo, Eco=echo, Sli=counter)
        for y in range(32)
        for counter, factor in enumerate((3, 1, 2))
        for echo, way in enumerate((1, -1))
    ]
    result = nqrestore.mri(write_dat(tmp_path / "k.dat", blocks), algorithm="direct")
    assert error(result.image, np.multiply.outer([[1, 2, 3]] * 2, IMAGE)) < 0.01
    assert result.picture.spacing == pytest.approx({"z": 6, "y": 2, "x": 2})
    assert describe(str(tmp_path / "k.dat"))["command"] == "nqrestore mri"


def test_noise_from_the_adjustment_scan_whitens_and_reference_lines_unfold(tmp_path):
    levels = np.array([0.002, 0.002, 0.002, 0.1])[:, None]
    noise = [block(complex_noise((4, 256), levels, seed), 0, "NOISEADJSCAN") for seed in (1, 2)]
    noisy = KSPACE + complex_noise(KSPACE.shape, levels[..., None])
    blocks = [block(5 * noisy[:, 8 + y, 8:-8], y, "PATREFSCAN", centre=8) for y in range(16)]
    blocks += [block(noisy[:, y], y) for y in range(0, 32, 2)]
    white, plain = (
        nqrestore.mri(write_dat(tmp_path / "k.dat", *before, blocks), weight=1e-4).image
        for before in ([noise], [])
    )
    assert error(white, IMAGE) < min(0.08, 0.5 * error(plain, IMAGE))


def test_epi_loses_its_ghost_and_its_ramps(tmp_path):
    meas = {"alRegridMode": "2 1", "alRegridDelaySamplesTime": "20 0"}
    meas |= {f"alRegrid{part}Time": "100 0" for part in ("Rampup", "Rampdown")}
    meas |= {"alRegridFlattopTime": "160 0", "aflRegridADCDuration": "320 0"}
    areas = [quad(lambda t: min(t, 100, 360 - t), 22.5, end)[0] for end in 22.5 + 5 * np.arange(64)]
    x, cells = np.arange(64) - 32, 63 * np.divide(areas, areas[-1]) - 32
    hybrid = to_kspace(WIDE.swapaxes(1, 2), 1).swapaxes(1, 2)

    def line(y, backward, *flags):
        delayed = hybrid[:, y] * np.exp(1j * (-1) ** backward * (0.4 + 0.05 * x))
        samples = delayed @ np.exp(-2j * np.pi * np.outer(x, cells) / 64) / 8
        return block(samples[:, :: (-1) ** backward], y, *flags, *["REFLECT"] * backward)

    navigators = [line(16, backward, "PHASCOR") for backward in (1, 0, 1)]
    blocks = [line(y, y % 2) for y in range(32)]
    path = write_dat(tmp_path / "k.dat", navigators + blocks, sequence="ep2d_bold", meas=meas)
    assert error(direct(path), IMAGE) < 0.03
    with pytest.raises(InputError, match=r"EPI.*no phase correction"):
        direct(write_dat(path, blocks, sequence="ep2d_bold", meas=meas))


def test_a_file_that_is_cut_short_says_so(tmp_path):
    path = write_dat(tmp_path / "k.dat", [block(KSPACE[:, y], y) for y in range(32)])
    path.write_bytes(path.read_bytes()[:-6000])
    with pytest.warns(InputWarning, match="cut short"):
        assert error(direct(path), IMAGE) < 0.1


@pytest.mark.skipif(not shutil.which("bart"), reason="bart is not installed")
def test_a_real_gradient_echo_agrees_with_bart(real_data, tmp_path):
    path = real_data / "mri_siemens" / "twix_gre.dat"
    for command in (f"twixread -A {path} k", "fft -iu 3 k coils", "rss 8 coils rss"):
        subprocess.run(["bart", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    theirs = read_array(tmp_path / "rss.cfl")[80:240].T
    inside = theirs > 0.2 * theirs.max()
    assert error(direct(path)[inside], theirs[inside]) < 0.01


def test_a_real_epi_has_no_ghost_and_a_pulseq_header_gives_way(real_data):
    image = direct(real_data / "mri_siemens" / "twix_epi.dat")
    assert image[:6, 4:14].mean() < 0.08 * image[36:46, 4:14].mean()
    with pytest.warns(InputWarning, match="The data wins"):
        assert direct(real_data / "mri_siemens" / "pulseq_gre.dat").shape == (256, 256)
