"""The info command."""

import json

import numpy as np
import tifffile
from click.testing import CliRunner

from nqrestore.cli.main import cli


def facts(*arguments):
    result = CliRunner().invoke(cli, ["info", "--json", *map(str, arguments)])
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_a_stack(tmp_path):
    stack = np.ones((5, 2, 6, 7), np.float32)
    stack[0, 0, 0, :2] = np.nan, 9
    metadata = {"axes": "ZCYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    found = facts(tmp_path / "a.tif")
    assert found["values"] == "float32, 1 to 9; 1 missing (NaN or infinite)"
    assert found["spacing"] == "z 2, y 0.25, x 0.25 um"
    assert found["restored as"] == "2 separate volumes of 5 x 6 x 7"
    assert facts(tmp_path / "a.tif", "--axes", "tkyx")["restored as"].startswith("10 separate")


def test_a_container_lists_its_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", small=np.ones((2, 2)), large=np.ones((4, 5, 3)))
    assert facts(tmp_path / "a.npz")["array"].endswith("a.npz:large")
    assert "guessed" in facts(f"{tmp_path}/a.npz:large")["axes"]


def test_scans_go_to_their_own_commands(real_data):
    assert facts(real_data / "ct_parallel/tooth.h5")["command"] == "nqrestore ct"
    assert facts(real_data / "mri_cartesian/espirit_full.cfl")["coils"] == "8"


def test_an_unknown_file_is_bad_input(tmp_path):
    (tmp_path / "a.bin").write_bytes(b"\1\2\3")
    result = CliRunner().invoke(cli, ["info", str(tmp_path / "a.bin")])
    assert (result.exit_code, "no format" in result.stderr) == (2, True)
