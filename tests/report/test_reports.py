"""The HTML pages and the figures."""

import base64
import io
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image

import nqrestore

pytestmark = pytest.mark.usefixtures("folder")

MODEL = {"regularizer": {"kind": "tv", "weight": 0.05}, "noise": "gaussian", "sigma": 0.1}


class Page(HTMLParser):
    def __init__(self, name):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(name).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text += text

    def all(self, tag):
        return [attributes for name, attributes in self.tags if name == tag]

    def picture(self, title):
        (source,) = (image["src"] for image in self.all("img") if image["alt"] == title)
        return pixels(io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,"))))


def pixels(file):
    return np.asarray(Image.open(file), float)


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.fixture
def report(pictures, config, command):
    pictures("a.png")
    config("input: in/a.png", "output: out.png", "reference: clean/a.png")
    return json.loads(command("run job.yaml --report page.html --json").stdout)


def test_the_page_holds_the_true_pictures_and_needs_no_other_file(report):
    page = Page("page.html")
    noisy, out, clean = map(pixels, ("in/a.png", "out.png", "clean/a.png"))
    assert np.array_equal(page.picture("Before"), noisy)
    assert np.array_equal(page.picture("After"), out)
    assert correlation(page.picture("Residual"), noisy - out) > 0.99
    assert correlation(page.picture("Error"), out - clean) > 0.9
    assert [len(set(line["points"].split())) for line in page.all("polyline")] == [
        report["iterations"]
    ] * 2
    assert f"PSNR {report['psnr']:.2f} dB" in page.text
    assert "weight: 0.05" in page.text
    links = [value for _, tag in page.tags for key, value in tag.items() if key in ("src", "href")]
    assert all(link.startswith("data:") for link in links)


def test_the_residual_of_a_blur_is_taken_after_blurring():
    from scipy.ndimage import uniform_filter

    blurred = np.random.default_rng(0).random((20, 26))
    psf, settings = np.ones((3, 3)), MODEL | {"report": "page.html", "boundary": "reflect"}
    residual = blurred - uniform_filter(nqrestore.deblur(blurred, psf, **settings).image, 3)
    assert correlation(Page("page.html").picture("Residual"), residual) > 0.999


@pytest.mark.parametrize(
    ("shape", "axes", "shown"),
    [
        ((12, 14, 3), "yxc", (12, 14, 3)),
        ((14, 12, 5), "xyz", (12, 14)),
        ((3, 12, 14), "tyx", (12, 14)),
    ],
)
def test_any_array_is_shown_flat(shape, axes, shown):
    image = np.random.default_rng(0).random(shape)
    quick = {"algorithm": "direct", "report": "page.html"}
    nqrestore.denoise(image, axes=axes, reference=image, **MODEL, **quick)
    assert Page("page.html").picture("After").shape == shown


def test_a_signal_is_drawn_as_lines():
    nqrestore.denoise(np.zeros(40), algorithm="direct", report="page.html", **MODEL)
    page = Page("page.html")
    assert not page.all("img")
    assert len(page.all("svg")) == 3


def test_the_index_links_its_pages_and_keeps_markup_as_text(pictures, config, command):
    names = ["<img src=x onerror=alert(1)>.png", "\"><b>&lt;#?%20'.png"]
    pictures(*names)
    Path("in/<script>bad.png").write_text("not a picture")
    config("input: in/*.png", "output: out/{name}", "report: index.html")
    for flags in ("", "--resume"):
        command(f"run job.yaml {flags}", 1)
        index = Page("index.html")
        assert [image["src"][:15] for image in index.all("img")] == ["data:image/jpeg"] * 2
        assert len(index.all("script")) == 1
        assert not index.all("b")
        assert "Cannot read in/<script>bad.png" in index.text
    for name, link in zip(sorted(names), index.all("a"), strict=True):
        page = Page(unquote(link["href"]))
        assert f"From in/{name}." in page.text
        assert len(page.all("img")) == 3


def test_the_psf_is_shown():
    psf = np.outer([1, 3, 2], [0, 1, 5, 2, 1])
    blurred = np.random.default_rng(0).random((20, 26))
    nqrestore.deblur(blurred, psf, report="page.html", plot="plot.png", **MODEL)
    assert np.array_equal(Page("page.html").picture("PSF"), 17 * psf)


@pytest.mark.parametrize("flags", ["", "--no-log"])
def test_a_report_is_added_to_a_finished_job_without_solving(report, command, monkeypatch, flags):
    command(f"run job.yaml --resume {flags}")
    monkeypatch.setattr("nqrestore.pipeline.pieces.PieceSolver.solve", None)
    line = f"run job.yaml --resume --report later.html --plot later.png {flags}"
    assert "illustrated from the saved output" in command(line).stderr
    assert "illustrated" not in command(line).stderr
    fresh, later = Page("page.html"), Page("later.html")
    for title in ("Before", "After", "Residual", "Error"):
        assert correlation(fresh.picture(title), later.picture(title)) > 0.99
    assert f"PSNR {report['psnr']:.2f} dB" in later.text
    assert flags or later.all("polyline") == fresh.all("polyline")


def test_a_later_report_leaves_out_a_residual_that_the_output_cannot_give(report, command):
    line = "deblur in/a.png -c job.yaml --psf gaussian:1 --resume"
    command(line)
    command(f"{line} --report later.html")
    assert "Residual" not in [image["alt"] for image in Page("later.html").all("img")]
    assert np.array_equal(Page("later.html").picture("After"), pixels("out.png"))


def test_plots(pictures, config, command):
    pictures("$\\no{such$.png")
    config("input: in/*.png", "plot: all.png", "sweep: {seed: [1, 2]}")
    command("run job.yaml --set 'sweep={reference: [null, absent.png]}'", 1)
    (own,) = Path("all_items").iterdir()
    assert pixels(own).shape[1] > 1000
    assert pixels(own).std() > 20
    assert pixels("all.png").std() > 20


def test_the_slider_works_in_a_browser(report, folder):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium on the PATH")
    # The page's policy admits no script of ours, so it is driven from a frame around it.
    Path("frame.html").write_text(
        """<body style="margin: 0"><iframe src="page.html" width="900" height="700"
        style="border: 0; display: block" onload="
          const slider = this.contentDocument.querySelector('input');
          slider.value = 25;
          slider.dispatchEvent(new Event('input'));
          const box = slider.getBoundingClientRect();
          document.title = [box.left, box.top, box.width, box.height].join(' ');
        "></iframe>"""
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync allow-file-access-from-files dump-dom "
    flags += "window-size=900,900 screenshot=shot.png user-data-dir=profile"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    line = [browser, *(f"--{flag}" for flag in flags.split()), (folder / "frame.html").as_uri()]
    document = subprocess.run(line, capture_output=True, text=True, timeout=300, check=True).stdout
    left, top, width, height = map(float, re.search("<title>(.*)</title>", document)[1].split())

    before, after = pixels("in/a.png"), pixels("out.png")
    rows = top + (np.arange(24) + 0.5) * height / 24
    columns = left + (np.arange(28) + 0.5) * width / 28
    seen = pixels("shot.png")[np.ix_(rows.astype(int), columns.astype(int))][..., 0]
    clear = np.r_[3:10, 14:24]  # Of the labels and the handle.
    assert np.array_equal(seen[clear, :7], before[clear, :7])
    assert np.array_equal(seen[clear, 7:], after[clear, 7:])
