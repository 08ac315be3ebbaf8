"""Store what the installed release offers and gives, for test_released.py to hold changes against.

    python tests/released/store_release.py tests/released/VERSION

Run it once, with that release on the path. Never edit what it stored: those files stand for what
users have on their disks.
"""

import contextlib
import csv
import json
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from PIL import Image
from survey import survey

from nqrestore.cli.main import cli

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"

#: The settings are mostly automatic, so that each record is one that a user would have.
JOBS = {
    "denoise": "denoise in/noisy.png",
    "denoise-fast": "denoise in/noisy.png --fast",
    "denoise-colour": "denoise in/colour.png",
    "denoise-impulse": "denoise in/impulses.png",
    "denoise-poisson": "denoise in/photons.png --noise poisson",
    "denoise-wavelet": "denoise in/noisy.png --regularizer lq-wavelet",
    "deblur-colour": "deblur in/shaken.png --psf motion:11,30",
    "deblur-fast": "deblur in/shaken.png --psf motion:11,30 --fast",
    "deblur-clipped": "deblur in/clipped.png --psf gaussian:1.5 --regularizer tv",
    "deblur-poisson": "deblur in/photons.png --psf gaussian:1 --noise poisson",
    "deblur-irpam": "deblur in/shapes.png --psf gaussian:1.5 --algorithm irpam --weight 0.003",
    "inpaint": "inpaint in/scratched.png --missing in/scratches.png",
    "upscale": "upscale in/small.png --factor 2",
    "segment": "deblur in/shapes.png --psf gaussian:1.5 --regularizer potts --set refit=edges",
    "segment-auto": "deblur in/shapes.png --psf gaussian:1.5 --set segment=true",
    "mri-coils": "mri in/kspace.npy",
    "mri-coils-tv": "mri in/kspace.npy --regularizer tv",
    "ct-counts": "ct in/scan.h5 --rows 0",
    "ct-fan": "ct in/fan.npy --angles 0:360 --source-distance 150 --detector-distance 50 --size 48",
}
SIMULATED = {
    "kspace.npy": {"kind": "fourier", "coils": 4, "sampled": "regular:3,center=16"},
    "fan.npy": {
        "kind": "radon",
        "angles": "0:360",
        "view_count": 30,
        "source_distance": 150,
        "detector_distance": 50,
    },
}
BATCH = "denoise in/small.png in/impulses.png -o 'batch/{stem}.png' --regularizer tv --weight 0.1"


def run(line):
    result = CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def write_inputs():
    def sample(name, top=40, left=90, side=72):
        return np.array(Image.open(SAMPLES / f"{name}.png"))[top : top + side, left : left + side]

    random, camera, coffee = np.random.default_rng(0), sample("camera"), sample("coffee", side=56)
    hit = random.random(camera.shape) < 0.2
    pictures = {
        "noisy": sample("camera_noisy"),
        "colour": coffee + random.normal(0, 20, coffee.shape),
        "impulses": np.where(hit, 255 * random.integers(0, 2, hit.shape), camera),
        "photons": 4 * random.poisson(camera / 6),
        "shaken": sample("coffee_shaken", side=64),
        "shapes": sample("shapes_blurred", 30, 30, 64),
        "clipped": 2.0 * sample("shapes_blurred", 30, 30, 64),
        "scratched": sample("camera_scratched"),
        "scratches": sample("camera_scratches"),
        "small": sample("camera_small", 20, 45, 36),
    }
    Path("in").mkdir()
    for name, pixels in pictures.items():
        Image.fromarray(pixels.round().clip(0, 255).astype(np.uint8)).save(f"in/{name}.png")
    shutil.copy(SAMPLES / "ct_scan.h5", "in/scan.h5")
    for name, degradation in SIMULATED.items():
        config = {"input": "shepp-logan:48", "degradation": degradation}
        Path("made.yaml").write_text(json.dumps(config | {"simulate": {"noise": {"snr": 30}}}))
        run(f"simulate made.yaml -o in/{name}")
    Path("made.yaml").unlink()


def header(name):
    with Path(name).open(newline="") as file:
        return next(csv.reader(file))


def store_job(name, line):
    """Keeps the run record, and the whole result in 8 bits, which rounds it at 59 dB."""
    summary = json.loads(run(f"{line} -o {name}.npy --json"))
    image = np.load(f"{name}.npy")
    low, high = float(image.min()), float(image.max())
    levels = np.rint((image - low) / (high - low) * 255).astype(np.uint8)
    Image.fromarray(levels.squeeze()).save(f"{name}.png")
    Path(f"{name}.npy.run.yaml").rename(f"{name}.yaml")
    columns = header(f"{name}.npy.log.csv")
    for path in Path().glob(f"{name}.npy*"):
        path.unlink()
    return {"shape": image.shape, "range": [low, high], "log": columns, "summary": summary}


def store():
    Path("interface.txt").write_text("".join(f"{line}\n" for line in sorted(survey())))
    write_inputs()
    jobs = {name: store_job(name, line) for name, line in JOBS.items()}
    run(BATCH)
    facts = {"jobs": jobs, "batch": {"command": BATCH, "columns": header("batch/summary.csv")}}
    Path("facts.json").write_text(json.dumps(facts, indent=1) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    with contextlib.chdir(sys.argv[1]):
        store()
