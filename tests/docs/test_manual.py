"""The manual's examples run, and its links lead somewhere."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from nqrestore.formats.registry import read_array

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These take too long for a test; `.ci/run` runs the same configs.
SLOW = ("configs/papers", "configs/regression", "--scheduler")
SAMPLES = ROOT / "sample_data"
#: What each degraded sample was made from.
TRUTHS = {
    "camera_noisy.png": "camera.png",
    "camera_scratched.png": "camera.png",
    "camera_small.png": "camera.png",
    "coffee_handheld.jpg": "coffee_sharp.jpg",
    "coffee_shaken.png": "coffee.png",
    "cone_scan.tif": "cone_truth.tif",
    "ct_scan.h5": "ct_truth.tif",
    "head_kspace.npz": "head.npz",
    "phantom_blurred.png": "phantom.png",
    "shapes_blurred.png": "shapes.png",
}
#: The commands that write no image, with what they must print.
PRINTED = {"check": r"yaml: OK", "compare": r"(?i)psnr\W+[1-9]\d\.", "info": r"shape +\S*\d"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands():
    """The shell lines that need nothing but files in the repository."""
    for page in PAGES:
        for block in blocks(page, "sh"):
            for line in block.replace("\\\n", " ").splitlines():
                shipped = "sample_data/" in line or "configs/" in line
                if line.startswith("nqrestore ") and shipped and not any(s in line for s in SLOW):
                    yield line


def check_image(output, source, task):
    """It shows the sample's truth, and more nearly than the sample does if the task undoes that."""
    truth, image = read_array(SAMPLES / TRUTHS[source.name]), read_array(Path(output))
    assert np.corrcoef(image.ravel(), truth.ravel())[0, 1] > 0.85
    undone = (task == "denoise") == ("noisy" in source.name)
    if undone and source.suffix == ".png" and (before := read_array(source)).shape == truth.shape:
        truth = truth.astype(float)
        assert np.std(image - truth) < 0.9 * np.std(before - truth)


@pytest.mark.parametrize("line", dict.fromkeys(commands()))
def test_a_command_does_what_it_says(line, folder, command):
    for name in ("sample_data", "configs"):
        shutil.copytree(ROOT / name, folder / name)
    words = shlex.split(line, comments=True)[1:]
    if words[0] in PRINTED:
        assert re.search(PRINTED[words[0]], command(words).stdout)
        return
    summary = json.loads(command([*words, "--json"]).stdout)
    for word in words:
        assert not word.startswith("out/") or "{" in word or Path(word).exists()
    if words[0] == "run":
        assert summary["psnr"] > 25
    else:
        for item in summary.get("items") or [{"input": words[1], **summary}]:
            check_image(item["output"], Path(item["input"]), words[0])


def test_the_python_example_runs(capsys):
    exec(blocks(ROOT / "docs/python.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("(64, 64) True")


def test_the_example_algorithm_registers_through_its_entry_point(tmp_path):
    (tmp_path / "my_package.py").write_text(blocks(ROOT / "docs/extending.md", "python")[0])
    info = tmp_path / "my_package-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: my_package\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[nqrestore.algorithms]\ndescent = my_package:DESCENT\n")
    script = """
import numpy as np, nqrestore
noisy = np.random.default_rng(0).random((9, 8))
ours, theirs = (
    nqrestore.denoise(noisy, regularizer="tikhonov", weight=0.1, algorithm=algorithm).image
    for algorithm in ("admm", {"kind": "descent", "step": 0.8})
)
print(np.abs(ours - theirs).max())
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    difference = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert float(difference) < 1e-3


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
