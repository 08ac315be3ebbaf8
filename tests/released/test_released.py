"""What release 0.1.0 offered still works, and its run records give the pictures that they gave."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.released.survey import survey

STORED = Path(__file__).parent / "0.1.0"
FACTS = json.loads((STORED / "facts.json").read_text())
PROMISED_DECIBELS = 38


@pytest.fixture(autouse=True)
def users_files(folder):
    shutil.copytree(STORED, folder, dirs_exist_ok=True)


def agreement(name):
    """The PSNR of a job's output against the release's, with the range of that as the peak."""
    job = FACTS["jobs"][name]
    low, high = job["range"]
    image = np.load(f"{name}.npy")
    assert list(image.shape) == job["shape"]
    released = np.asarray(Image.open(f"{name}.png")).reshape(image.shape) / 255
    return -10 * np.log10(np.mean(((image - low) / (high - low) - released) ** 2))


def test_every_command_flag_config_key_and_python_name_is_still_there():
    released = set((STORED / "interface.txt").read_text().splitlines())
    assert sorted(released - survey()) == []


@pytest.mark.parametrize("name", FACTS["jobs"])
def test_a_run_record_gives_the_same_picture_and_energy(name, command, table):
    job = FACTS["jobs"][name]
    summary = json.loads(command(f"run {name}.yaml --json").stdout)
    assert agreement(name) >= PROMISED_DECIBELS
    assert summary["energy"] == pytest.approx(job["summary"]["energy"], rel=0.05)
    for key in ("regularizer", "weight", "sigma", "algorithm", "fidelity", "scale"):
        assert summary[key] == job["summary"][key]
    assert set(summary) >= set(job["summary"])
    assert list(table(f"{name}.npy.log.csv")[0])[: len(job["log"])] == job["log"]


@pytest.mark.parametrize("name", ["denoise", "denoise-fast", "mri-coils-tv"])
def test_the_comparison_notices_another_weight(name, command):
    command(f"run {name}.yaml --weight {FACTS['jobs'][name]['summary']['weight'] * 4}")
    assert agreement(name) < PROMISED_DECIBELS


@pytest.mark.parametrize(
    ("flags", "status"), [("", "skipped"), ("--max-memory 3GB", "skipped"), ("--weight 1", "ok")]
)
def test_a_batch_resumes_and_keeps_its_columns(flags, status, command, table, monkeypatch):
    # Another release redoes every item, and says so.
    monkeypatch.setattr("nqrestore.batch.fingerprints.__version__", "0.1.0")
    command(f"{FACTS['batch']['command']} --resume {flags}")
    rows, columns = table("batch/summary.csv"), FACTS["batch"]["columns"]
    assert [row["status"] for row in rows] == [status] * 2
    assert list(rows[0])[: len(columns)] == columns


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("compare in/noisy.png denoise.png --min-psnr 10", 0),
        ("compare in/noisy.png denoise.png --min-psnr 60", 1),
        ("run denoise-fast.yaml --set expect.max_energy=0", 1),
        ("denoise in/noisy.png facts.json -o {stem}.npy --regularizer tv", 1),
        ("denoise absent.png -o a.png", 2),
        ("denoise in/noisy.png -o a.png --set wieght=1", 2),
        ("denoise --no-such-flag", 2),
    ],
)
def test_exit_codes(line, code, command):
    assert command(line, code).exit_code == code


def test_an_interruption_exits_with_130(command, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("nqrestore.pipeline.job.run_job", interrupt)
    assert "Interrupted" in command("run denoise-fast.yaml", 130).stderr
