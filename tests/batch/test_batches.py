"""Batches in one process: outcomes, tables and resuming."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from numba.core import event

import nqrestore
from nqrestore.cli.progress import Console
from nqrestore.errors import InputWarning
from nqrestore.formats.atomic import replacing

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def batch(pictures, config):
    pictures("a.png", "b.png", "c.png")
    return config("input: in/*.png", "output: out/{stem}.png", "reference: clean/{name}")


@pytest.fixture
def statuses(command, table):
    def run(flags="", code=0):
        command(f"run job.yaml {flags}", code)
        return [row["status"] for row in table("out/summary.csv")]

    return run


def test_an_item_is_the_job_that_it_would_be_alone(batch, command, table):
    printed = json.loads(command("run job.yaml --json").stdout)
    alone = json.loads(command("denoise in/b.png -c job.yaml -o alone.png --json").stdout)
    assert Path("out/b.png").read_bytes() == Path("alone.png").read_bytes()
    row = table("out/summary.csv")[1]
    assert (row["input"], row["output"], row["status"]) == ("in/b.png", "out/b.png", "ok")
    for key in ("psnr", "ssim", "energy"):
        assert printed["items"][1][key] == alone[key] == pytest.approx(float(row[key]))
    assert 0 < float(row["seconds"]) < float(row["total_seconds"])


def test_a_task_command_takes_what_the_shell_expanded(batch, command, table):
    command("denoise in/c.png in/a.png -c job.yaml --set 'sweep.strength=[1]' --summary t.csv")
    assert [row["output"] for row in table("t.csv")] == ["out/c.png", "out/a.png"]
    assert "collide" in command("denoise in/c.png in/a.png -o one.png", 2).stderr


def test_a_bad_file_costs_only_itself(batch, statuses, table):
    Path("in/a.png").write_text("not a picture")
    Path("clean/c.png").unlink()
    assert statuses(code=1) == ["failed", "ok", "failed"]
    assert "clean/c.png does not exist" in table("out/summary.csv")[2]["message"]
    assert [path.name for path in Path("out").glob("*.png")] == ["b.png"]


def test_so_does_a_fault_of_ours(batch, statuses, table, monkeypatch):
    faults = iter([None, ZeroDivisionError("oops"), MemoryError()])

    def choosing(self):
        if fault := next(faults):
            raise fault

    monkeypatch.setattr(Console, "choosing", choosing)
    assert statuses(code=1) == ["ok", "failed", "failed"]
    messages = [row["message"][:17] for row in table("out/summary.csv")]
    assert messages == ["", "ZeroDivisionError", "out of memory. Se"]


def test_junit_tells_misses_from_errors(batch, config, command):
    config("input: in/a.png", "expect: {max_energy: 0}", name="strict.yaml")
    Path("in/c.png").write_text("not a picture")
    command("run job.yaml strict.yaml --junit junit.xml", 1)
    root = ElementTree.parse("junit.xml").getroot()
    assert [root.get(key) for key in ("tests", "failures", "errors")] == ["4", "1", "1"]
    assert [suite.get("name") for suite in root] == ["job.yaml", "strict.yaml"]
    assert root.find(".//error/..").get("name") == "out/c.png"
    assert "max_energy is 0" in root.find(".//failure").get("message")

    command("denoise in/c.png -c strict.yaml --junit junit.xml", 2)
    assert "c.png" in ElementTree.parse("junit.xml").find(".//error").text


def test_file_names_stay_text_in_the_tables(pictures, config, command, table, monkeypatch):
    names = ["+1.png", '<a href="x">&amp;\x1b.png', "=SUM(1,2).png", "@a\nb.png", "ünï ✓.png"]
    pictures(*names)
    monkeypatch.chdir("in")
    config("input: '*.png'", "output: '{stem}.tif'", "junit: junit.xml")
    command("run job.yaml")
    quoted = [f"'{name}" if name[0] in "+=@" else name for name in names]
    assert [row["input"] for row in table("summary.csv")] == quoted
    cases = [case.get("name") for case in ElementTree.parse("junit.xml").iter("testcase")]
    assert cases == [name.replace("\x1b", "\\x1b").replace(".png", ".tif") for name in names]


def test_warnings_name_their_item(batch, command):
    warnings = command("inpaint -c job.yaml --quiet").stderr.splitlines()
    assert [line.partition(": No pixel")[0] for line in warnings] == [
        f"Warning: out/{stem}.png" for stem in "abc"
    ]


def test_resume_skips_only_what_is_finished_and_unchanged(batch, statuses, table):
    assert statuses() == ["ok"] * 3
    first, written = table("out/summary.csv"), Path("out/a.png").stat().st_mtime_ns
    Path("in/a.png").touch()
    assert statuses("--resume --threads 1") == ["skipped"] * 3
    assert [row | {"status": "ok"} for row in table("out/summary.csv")] == first
    assert Path("out/a.png").stat().st_mtime_ns == written

    shutil.copy2("in/c.png", "in/a.png")
    shutil.copy2("clean/c.png", "clean/b.png")
    assert statuses("--resume") == ["ok", "ok", "skipped"]
    Path("out/a.png").write_text("spoilt")
    Path("out/c.png.log.csv").unlink()
    assert statuses("--resume") == ["ok", "skipped", "ok"]
    assert statuses("--resume --weight 0.1") == ["ok"] * 3
    assert statuses("--weight 0.1") == ["ok"] * 3


def test_resume_says_why_it_redoes_an_item(batch, command, table):
    def reasons(flags=""):
        said = command(f"run job.yaml --resume {flags}").stderr
        remarks = [row["resume"] for row in table("out/summary.csv")]
        assert all(remark in said for remark in remarks)
        return [remark.removeprefix("redone: ") for remark in remarks]

    assert reasons() == [""] * 3
    shutil.copy2("in/c.png", "in/a.png")
    Path("out/b.png").write_text("spoilt")
    Path("out/.nqrestore/c.png.json").unlink()
    assert reasons() == ["input changed", "out/b.png has changed", "its output has no receipt"]
    assert reasons("--weight 0.1") == ["regularizer.weight changed"] * 3
    assert reasons("--regularizer tvq") == ["regularizer.kind changed"] * 3


def test_resume_keeps_the_images_under_another_memory_limit(batch, statuses):
    statuses("--max-memory 4GB")
    assert statuses("--resume --max-memory 2GB --no-log --junit a.xml") == ["skipped"] * 3


def test_resume_sees_the_frames_in_a_scans_subfolder_but_not_its_own_output(command):
    def save(view, value):
        tifffile.imwrite(f"scan/views/{view}.tif", np.full((2, 8), value, np.float32))

    line = "ct scan -o scan/out/volume.tif --algorithm direct --center 3.5 --resume"
    Path("scan/views").mkdir(parents=True)
    for view in range(6):
        save(view, 1)
    command(line)
    assert "finished earlier" in command(line).stderr
    save(0, 2)
    assert "finished earlier" not in command(line).stderr


def test_resume_distrusts_a_receipt_that_it_cannot_read(batch, statuses):
    statuses()
    Path("out/.nqrestore/a.png.json").write_text("{")
    later = Path("out/.nqrestore/b.png.json")
    later.write_text(json.dumps(json.loads(later.read_text()) | {"version": 2}))
    assert statuses("--resume") == ["ok", "ok", "skipped"]


def test_resume_clears_away_only_its_own_half_written_files(batch, statuses):
    with replacing(Path("out/b.png")) as ours, replacing(Path("out/other.png")) as theirs:
        statuses("--resume")
        assert theirs.exists()
        assert not ours.exists()
        ours.touch()


def test_a_miss_is_still_a_miss_after_resuming(batch, statuses):
    for flags in ("", "--resume"):
        assert statuses(f"--set expect.min_psnr=99 {flags}", code=1) == ["missed"] * 3


def test_a_moved_folder_resumes(batch, command, folder):
    command("run job.yaml")
    shutil.copytree(".", moved := folder.with_name(f"{folder.name}-moved"))
    items = json.loads(command(f"run {moved}/job.yaml --resume --json").stdout)["items"]
    assert {item["status"] for item in items} == {"skipped"}
    assert items[0]["output"] == f"{moved}/out/a.png"


def test_ctrl_c_keeps_the_finished_items_and_nothing_else(batch, statuses, monkeypatch):
    def tick(self, iteration, step):
        if Path("out/a.png").exists():
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Console, "tick", tick)
        assert statuses(code=130) == ["ok", "pending", "pending"]
    assert [path.name for path in Path("out").glob("*.png")] == ["a.png"]
    assert statuses("--resume") == ["skipped", "ok", "ok"]


def test_listeners_do_not_pile_up(batch, command):
    command("run job.yaml")
    before = len(event._registered["numba:compile"])
    command("run job.yaml")
    assert len(event._registered["numba:compile"]) == before


def test_simulate_takes_a_batch(batch, command):
    command("simulate job.yaml --set simulate.noise=5 --set input=clean/*.png -o 'sim/{stem}.npy'")
    assert sorted(path.name for path in Path("sim").iterdir()) == ["a.npy", "b.npy", "c.npy"]


def test_a_batch_from_python(batch):
    Path("in/b.png").write_text("not a picture")
    with pytest.warns(InputWarning, match=r"out/b\.png"):
        first, second, _ = nqrestore.run("job.yaml")
    assert (first.status, second.status, second.result) == ("ok", "failed", None)
    assert first.result.image.shape == (24, 28)
    with pytest.raises(nqrestore.InputError, match=r"nqrestore\.run"):
        nqrestore.denoise("in/*.png")


def test_a_sweep_over_an_array():
    noisy = np.random.default_rng(0).normal(size=(16, 16))
    model = {"regularizer": "tv", "noise": "gaussian", "sigma": 1}
    sweep = {"regularizer.weight": np.array([0.01, 0.1])}
    _, last = nqrestore.run({"input": noisy, "sweep": sweep, **model})
    assert np.array_equal(last.result.image, nqrestore.denoise(noisy, weight=0.1, **model).image)
