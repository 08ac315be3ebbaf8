"""An interruption, a full disk or a kill loses nothing that was there before."""

import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from nqrestore.cli.main import cli
from nqrestore.errors import InputError
from nqrestore.formats.atomic import remove_leftovers
from nqrestore.formats.catalog import FORMATS
from nqrestore.formats.picture import picture_from_array
from nqrestore.formats.registry import write_picture
from nqrestore.solvers import driver
from nqrestore.solvers.admm import graduated as admm

NOISE = np.random.default_rng(0).integers(0, 256, (130, 260), np.uint8)


@pytest.fixture(autouse=True)
def folder_with_an_earlier_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", NOISE)
    Path("out.npy").write_text("earlier")


def denoise(flags):
    arguments = f"denoise in.npy --regularizer tvq --sigma 50 {flags}".split()
    return CliRunner().invoke(cli, arguments, catch_exceptions=False)


def on_iteration(monkeypatch, number, action):
    """The driver reads its clock twice an iteration."""
    calls = itertools.count()
    monkeypatch.setattr(driver, "working_clock", lambda: next(calls) == 2 * number and action())


def press_ctrl_c():
    raise KeyboardInterrupt


@pytest.mark.parametrize("tile", ["whole", "120"])
def test_ctrl_c_saves_the_iterate_as_partial(monkeypatch, tile):
    on_iteration(monkeypatch, 5, press_ctrl_c)
    result = denoise(f"-o out.npy --weight 0.2 --set tile={tile}")
    assert result.exit_code == 130
    assert "out.partial.npy" in result.stderr
    assert Path("out.npy").read_text() == "earlier"
    partial = np.load("out.partial.npy")
    assert partial[:50, :50].std() < 0.8 * NOISE.std()
    if tile != "whole":
        np.testing.assert_allclose(partial[:, -50:], NOISE[:, -50:], atol=1e-3)


def test_ctrl_c_while_choosing_the_weight_says_only_that(monkeypatch):
    on_iteration(monkeypatch, 2, press_ctrl_c)
    result = denoise("-o out.npy")
    assert result.exit_code == 130
    assert len(result.stderr) < 200
    assert sorted(path.name for path in Path().iterdir()) == ["in.npy", "out.npy"]


@pytest.mark.parametrize("output", ["in.npy", "out.npy/a.png", "out.xyz"])
def test_a_bad_output_is_found_before_solving(monkeypatch, output):
    on_iteration(monkeypatch, 0, lambda: pytest.fail("the solver was started"))
    assert denoise(f"-o {output}").exit_code == 2


def test_a_diverged_solve_is_not_written(monkeypatch):
    def explode(problem, start, parameters):
        while True:
            yield driver.Step(start := start * 1e10)

    monkeypatch.setattr(admm, "solve", explode)
    result = denoise("-o out.npy --weight 0.2 --algorithm admm")
    assert (result.exit_code, Path("out.npy").read_text()) == (2, "earlier")
    assert "diverged" in result.stderr


@pytest.mark.parametrize(
    "suffix", [each.suffixes.split()[0] for each in FORMATS if each.writable and not each.folder]
)
def test_a_full_disk_leaves_the_earlier_output(suffix):
    resource = pytest.importorskip("resource")
    path = Path("results", f"out{suffix}")
    write_picture(path, picture_from_array(NOISE[:4, :4]))
    before = {each: each.read_bytes() for each in path.parent.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(InputError, match="Free some space"):
            write_picture(path, picture_from_array(NOISE))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {each: each.read_bytes() for each in path.parent.iterdir()} == before


def test_a_kill_while_writing_leaves_the_earlier_output():
    script = (
        "import os, pathlib; from nqrestore.formats.atomic import replacing\n"
        "with replacing(pathlib.Path('out.npy')) as file: file.write_text('half'); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert Path("out.npy").read_text() == "earlier"
    remove_leftovers([Path("other.npy")])
    assert len(list(Path().iterdir())) == 3
    remove_leftovers([Path("out.npy")])
    assert len(list(Path().iterdir())) == 2
