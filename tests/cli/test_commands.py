"""A single job at the command line: precedence, streams, exit codes and run records."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import nqrestore
from nqrestore.cli.forecast import Forecast
from nqrestore.cli.main import cli
from nqrestore.cli.progress import Console
from nqrestore.config.loader import load_config
from nqrestore.solvers.step import Step

pytestmark = pytest.mark.usefixtures("folder")

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def job(pictures, config):
    pictures("a.png")
    return config("input: in/a.png", "output: out/a.png", "reference: clean/a.png")


def pixels(name):
    return np.asarray(Image.open(name))


@pytest.mark.parametrize(
    ("flags", "weight"),
    [
        ("", 0.05),
        ("--set regularizer.weight=0.2", 0.2),
        ("--weight 0.3 --set regularizer.weight=0.2", 0.3),
        ("--set regularizer.weight=0.2 --set regularizer.weight=1e-1", 0.1),
    ],
)
@pytest.mark.parametrize("start", ["run job.yaml", "denoise -c job.yaml"])
def test_flags_beat_set_which_beats_the_file(job, command, start, flags, weight):
    assert json.loads(command(f"{start} {flags} --json").stdout)["weight"] == weight


def test_a_name_from_the_shell_is_relative_to_the_shell(pictures, config, command):
    pictures("a.png")
    config("input: ../in/a.png", "output: theirs.png", name="configs/job.yaml")
    command("run configs/job.yaml")
    command("run configs/job.yaml -o ours.png")
    assert np.array_equal(pixels("configs/theirs.png"), pixels("ours.png"))


@pytest.mark.parametrize(
    ("section", "flag", "kind"),
    [
        ("algorithm={kind: admm, penalty: 2}", "algorithm", "auto"),
        ("regularizer={q: 0.5, weight: 0.05}", "regularizer", "tv"),
    ],
)
def test_a_new_kind_drops_the_keys_that_it_lacks(job, command, section, flag, kind):
    printed = command(f"run job.yaml --set '{section}' --{flag} {kind} --json").stdout
    summary = json.loads(printed)
    assert (summary["regularizer"], summary["algorithm"]) == ("tv", "primal-dual")


def test_a_sum_refuses_weight_and_reports_lists(job, command):
    terms = "--set 'regularizer=[{kind: tv, weight: 0.05}, {kind: tikhonov, weight: 0.01}]'"
    assert "--set regularizer.0.weight" in command(f"run job.yaml {terms} --weight 1", 2).stderr
    printed = command(f"run job.yaml {terms} --set regularizer.1.weight=0.02 --json").stdout
    assert json.loads(printed)["weight"] == [0.05, 0.02]


def test_stdout_holds_only_the_summary_which_scores_the_file(job, command, table):
    assert command("run job.yaml").stdout == ""
    result = command("run job.yaml --json --quiet")
    summary, clean, out = json.loads(result.stdout), pixels("clean/a.png"), pixels("out/a.png")
    assert result.stderr == ""
    assert summary["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, out), abs=1e-3)
    assert summary["ssim"] == pytest.approx(structural_similarity(clean, out), abs=1e-6)
    last = table("out/a.png.log.csv")[-1]
    assert summary["iterations"] == int(last["iteration"])
    assert summary["energy"] == pytest.approx(float(last["energy"]))
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "a.png",
        "a.png.log.csv",
        "a.png.run.yaml",
    ]


@pytest.mark.parametrize(
    "line",
    [
        "denoise",
        "denoise in/a.png",
        "denoise absent.png -o out/a.png",
        "denoise job.yaml -o out/a.png",
        "denoise in/a.png -o in/a.png",
        "upscale in/a.png -o out/a.png",
        "run absent.yaml",
        "run job.yaml --weight -1",
        "run job.yaml --set weight",
        "run job.yaml --jobs 0",
        "run job.yaml --no-such-flag",
        "run job.yaml --reference phantom:50",
        "run job.yaml --junit in/a.png",
    ],
)
def test_bad_usage_exits_with_2_and_writes_nothing(job, command, folder, line):
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    result = command(f"{line} --json", 2)
    assert "Error: " in result.stderr
    assert result.stdout == ""
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_a_failed_write_keeps_the_earlier_output(job, command, monkeypatch):
    command("run job.yaml")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    assert "no space left" in command("run job.yaml --weight 1", 2).stderr
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_ctrl_c_exits_with_130_and_saves_under_another_name(job, command, monkeypatch):
    def interrupt(self, iteration, step):
        if iteration == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(Console, "tick", interrupt)
    assert "out/a.partial.png" in command("run job.yaml", 130).stderr
    assert not Path("out/a.png").exists()
    assert pixels("out/a.partial.png").shape == pixels("in/a.png").shape


@pytest.mark.parametrize(
    ("met", "missed"),
    [
        ("min_psnr=30", "min_psnr=80"),
        ("min_ssim=0.8", "min_ssim=1"),
        ("max_energy=99", "max_energy=0"),
    ],
)
def test_a_missed_expectation_exits_with_1(job, command, met, missed):
    command(f"run job.yaml --set expect.{met}")
    result = command(f"run job.yaml --set expect.{missed} --quiet --json", 1)
    assert missed.replace("=", " is ") in result.stderr
    assert json.loads(result.stdout)["output"] == "out/a.png"


@pytest.mark.parametrize("suffix", ["png", "npy"])
def test_the_distance_from_a_baseline(job, command, suffix):
    command(f"run job.yaml -o golden.{suffix}")
    again = f"run job.yaml -o new.{suffix} --json --set expect.baseline=golden.{suffix}"
    assert json.loads(command(f"{again} --set expect.max_distance=0").stdout)["distance"] == 0
    moved = command(f"{again} --set expect.max_distance=1e-3 --weight 0.2", 1)
    read = np.load if suffix == "npy" else pixels
    new, golden = (read(f"{name}.{suffix}").astype(float) for name in ("new", "golden"))
    distance = np.linalg.norm(new - golden) / np.linalg.norm(golden)
    assert json.loads(moved.stdout)["distance"] == pytest.approx(distance)


def test_compare(job, command):
    clean, noisy = pixels("clean/a.png"), pixels("in/a.png")
    figures = json.loads(command("compare in/a.png clean/a.png --json").stdout)
    assert figures["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, noisy), abs=1e-3)
    assert figures["ssim"] == pytest.approx(structural_similarity(clean, noisy), abs=1e-6)
    command("compare in/a.png clean/a.png --min-psnr 25 --min-ssim 0.5 --max-distance 0.2")
    for limit in ("--min-psnr 35", "--min-ssim 0.99", "--max-distance 0.01"):
        assert "missed" in command(f"compare in/a.png clean/a.png {limit}", 1).stderr
    assert json.loads(command("compare in/a.png in/a.png --json").stdout)["psnr"] == 999
    command("compare in/a.png phantom:30", 2)

    np.save("fractions.npy", clean / 255)
    command("compare fractions.npy clean/a.png --min-psnr 100")
    np.save("holes.npy", np.where(clean > 100, np.nan, clean))
    assert "NaN" in command("compare holes.npy clean/a.png --min-psnr 30", 1).stderr


def test_a_run_record_repeats_the_image_from_another_place(pictures, command):
    pictures("1e3", size=40)
    command("denoise in/1e3 -o out/a.npy --regularizer tv --strength 1.5")
    record = yaml.safe_load(Path("out/a.npy.run.yaml").read_text())
    assert record["version"] == 1
    assert "auto" not in (record["sigma"], record["scale"], record["regularizer"]["weight"])
    Path("moved").mkdir()
    for name in ("in", "out"):
        shutil.move(name, "moved")
    first = Path("moved/out/a.npy").read_bytes()
    Path("moved/out/a.npy").unlink()
    command("run moved/out/a.npy.run.yaml")
    assert Path("moved/out/a.npy").read_bytes() == first
    assert yaml.safe_load(Path("moved/out/a.npy.run.yaml").read_text()) == record


def test_files_of_version_1_still_open(pictures, command):
    """Never edit the stored files: they stand for what users have on their disks."""
    pictures("a.png", "b.png")
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    assert command("check config_v1.yaml").stdout == "config_v1.yaml: OK, 4 items\n"
    assert load_config(Path("record_v1.yaml")).regularizer.weight == 0.05
    summary = json.loads(command("run record_v1.yaml --json").stdout)
    assert summary["energy"] == pytest.approx(2.4075, rel=1e-2)


def test_python_gives_what_the_command_writes(job, command):
    command("run job.yaml -o command.npy")
    result = nqrestore.run("job.yaml")
    assert np.array_equal(result.image, np.load("command.npy"))
    assert np.array_equal(nqrestore.run(result.config).image, result.image)


def test_the_config_of_a_job_on_an_array_asks_for_the_array_again():
    image = np.eye(8)
    result = nqrestore.denoise(image, regularizer="tv", weight=0.1)
    with pytest.raises(nqrestore.InputError, match="Give the array again"):
        nqrestore.run(result.config)
    assert np.array_equal(nqrestore.run(result.config, input=image).image, result.image)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (["job.yaml"], "mapping or a file's name, not list"),
        ({"input": np.ones(3), "degradation": {"kind": "matrix", "matrix": [1, 2, 3]}}, "have two"),
    ],
)
def test_python_names_what_is_wrong_with_its_arguments(config, cause):
    with pytest.raises(nqrestore.InputError, match=cause):
        nqrestore.run(config)


def test_a_start_is_named_in_any_letter_case():
    assert nqrestore.denoise(np.eye(8), algorithm="direct", init="Auto").config.init == "direct"


def test_a_boundary_alone_means_a_blur_to_estimate(job, command):
    said = command("segment in/a.png -o labels.png --boundary reflect").stderr
    assert "too plain to show its blur" in said


@pytest.mark.parametrize("name", cli.commands)
def test_every_help_has_an_example_that_parses(command, name):
    examples = command(f"{name} --help").stdout.partition("Example")[2].splitlines()[1:]
    assert examples
    for line in examples:
        program, given, *words = line.partition(" >")[0].split()
        assert (program, given) == ("nqrestore", name)
        cli.commands[name].make_context(name, words)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("deb", "plain,deblur"),
        ("denoise a.png --regularizer lq-w", "plain,lq-wavelet"),
        ("deblur a.png --boundary p", "plain,periodic"),
        ("run a.yaml --set expect.min_p", "plain,expect.min_psnr"),
        ("run a.yaml --reference cl", "file,cl"),
    ],
)
def test_completion(command, monkeypatch, typed, offered):
    assert "_NQRESTORE_COMPLETE=zsh_complete" in command("completion zsh").stdout
    monkeypatch.setenv("_NQRESTORE_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"nqrestore {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert command("").stdout.split() == [offered]


def test_a_forecast_comes_early_and_again_only_when_it_was_far_off():
    now = [0]
    forecast = Forecast(lambda: now[0])

    def message(seconds, done):
        now[0] = seconds
        return forecast.update(done)

    assert message(1, 0.001) is None
    assert message(2, 0.5) is None
    assert message(3, 0.01) == "About 5 min to go."
    assert message(60, 0.19) is None
    assert message(100, 0.01) == "About 2.8 h to go."


def test_a_long_job_tells_its_length_from_its_first_ticks(monkeypatch, capsys):
    now = [0]
    monkeypatch.setattr("nqrestore.kernels.compiled.working_clock", lambda: now[0])
    with Console(quiet=False) as console:
        console.solving(pieces=3, max_iterations=1000, tolerance=1e-4)
        for iteration in range(1, 11):
            now[0] = 30 + iteration  # Setting up took long, which says nothing of the pace.
            console.tick(iteration, Step(np.zeros(1), planned=20))
    assert capsys.readouterr().err == "About 60 s to go.\n"
