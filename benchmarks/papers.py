"""The five papers' experiments: as published, by their algorithms, by the default solver, by TV.

    python -m benchmarks.papers [--seeds N] [--solver paper|default|tv] [NAME ...]

A NAME is the start of a config's name in configs/papers, such as `gnc` or `l1-fourier`. Figures are
medians over the seeds 0 to N - 1, and seconds are the processor time of a whole job. The papers'
own photographs come from NQRESTORE_TEST_DATA; without it a sample photograph stands in.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

import nqrestore
from benchmarks.paper_experiments import ROWS, STARTS
from nqrestore.modalities.inputs import Inputs
from nqrestore.modalities.phantoms import PHANTOMS
from nqrestore.modalities.registry import open_source
from nqrestore.solvers.refit.regions import label_regions

CONFIGS = Path(__file__).parents[1] / "configs" / "papers"
# The config's keys that serve the paper's algorithm, and what they are for the default solver.
DEFAULT_SOLVER = {"algorithm": "auto", "init": "auto", "precision": "auto", "refit": False}


def run(name, seed, *changes):
    """A config's result under some changes, later ones last, and its processor time."""
    config = yaml.safe_load((CONFIGS / f"{name}.yaml").read_text("utf-8"))
    config |= {"output": None, "expect": None, "log": False}
    if config["input"].endswith(".png"):
        config["input"] = str(CONFIGS / config["input"])
    for change in ({"simulate.seed": seed}, *changes):
        for key, value in change.items():
            section, _, inner = key.partition(".")
            if inner:
                old = config[section]
                value = ({"kind": old} if isinstance(old, str) else old) | {inner: value}
            config[section] = value
    began = time.process_time()
    return nqrestore.run(config), time.process_time() - began


def clean_image(config):
    name, _, size = config.input.partition(":")
    return PHANTOMS[name](int(size)) if name in PHANTOMS else np.asarray(Image.open(config.input))


def region_limit(config):
    """The PSNR of least squares on the true regions, which no method can expect to beat."""
    source = open_source(config, Inputs())
    source.calibrate()
    observation, clean = source.observe(0), clean_image(config)
    labels = label_regions(clean[np.newaxis], 1e-9)
    regions = [(labels == label)[np.newaxis].astype(float) for label in range(labels.max() + 1)]
    columns = np.array([observation.operator.forward(region).ravel() for region in regions])
    data = observation.data.astype(complex).ravel()
    values = np.linalg.lstsq(columns.view(float).T, data.view(float))[0]
    return -10 * np.log10(np.mean((values[labels] - clean) ** 2))


def flatness(result):
    """The percentage of neighbours less than half a grey level apart."""
    return 100 * np.mean([np.abs(np.diff(result.image, axis=a)).ravel() < 0.5 for a in (0, 1)])


def misfit(result):
    """The largest error at the pixels that were sampled, over the range."""
    return np.abs(result.image - clean_image(result.config))[::2, ::2].max() / 255


#: Each measure's format, and its figures from a result.
MEASURES = {
    "psnr": ("{:.2f}", lambda r: [r.quality.psnr]),
    "snr": ("SNR {:.2f}", lambda r: [r.quality.snr]),
    "flatness": ("{:.2f}, {:.0f}% flat", lambda r: [r.quality.psnr, flatness(r)]),
    "misfit": ("{:.2f}, fits to {:.1e}", lambda r: [r.quality.psnr, misfit(r)]),
    "limit": (
        "{:.2f}, limit {:+.1f}",
        lambda r: [r.quality.psnr, r.quality.psnr - region_limit(r.config)],
    ),
}


def print_line(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def print_head(*titles):
    print()
    print_line(*titles)
    print_line(*["---"] * len(titles))


def compare_solvers(row, seeds, solvers):
    data, case = row.data, row.case
    if row.picture:
        picture = Path(os.environ.get("NQRESTORE_TEST_DATA", ""), row.picture)
        if picture.is_file():
            data = data | {"input": str(picture.resolve())}
        else:
            case += " (sample photograph)"
    form, figures = MEASURES[row.measure]

    def cell(solver):
        base, own = ({}, row.paper) if solver == "paper" else (DEFAULT_SOLVER, getattr(row, solver))
        if own is None:
            return "", ""
        runs = [run(row.config, s, data, base, own) for s in range(seeds if row.random else 1)]
        *medians, seconds = np.median([[*figures(result), taken] for result, taken in runs], axis=0)
        return form.format(*medians), f"{seconds:.1f}"

    cells = [text for solver in solvers for text in cell(solver)]
    print_line(f"{row.config} {case}".strip(), row.published, *cells)


def compare_starts(row, seeds, solver):
    def figures(seed):
        base = {} if solver == "paper" else DEFAULT_SOLVER
        runs = [run(row.config, seed, row.changes, base, {"init": start}) for start in row.starts]
        psnrs = [result.quality.psnr for result, _ in runs]
        energies = [result.history[-1].energy for result, _ in runs]
        unsolved = {"algorithm": "direct", "init": clean_image(runs[0][0].config)}
        truth = run(row.config, seed, row.changes, unsolved)[0].history[-1].energy
        spread, seconds = np.ptp(energies) / min(energies), np.mean([taken for _, taken in runs])
        return min(psnrs), np.ptp(psnrs), max(energies), spread, truth, seconds

    medians = np.median([figures(seed) for seed in range(seeds)], axis=0)
    cells = map(format, medians, (".2f", ".3f", ".3f", ".0e", ".3f", ".1f"))
    print_line(f"{row.config} {row.case}".strip(), solver, *cells)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--solver", action="append", choices=["paper", "default", "tv"])
    options = parser.parse_args()
    names, solvers = tuple(options.names or [""]), options.solver or ["paper", "default", "tv"]
    rows, starts = ([r for r in table if r.config.startswith(names)] for table in (ROWS, STARTS))
    if not (rows or starts) or options.seeds < 1:
        parser.error("name the start of a config in configs/papers, and at least one seed")

    # Loading the kernels is no part of any solver's time.
    for name in ("tvq-fourier", "gnc-radon"):
        for base in ({}, DEFAULT_SOLVER):
            run(name, 0, base, {"algorithm.max_iterations": 20})
    if rows:
        titles = {"paper": "Paper's algorithm", "default": "Default solver", "tv": "Convex TV"}
        print_head("Experiment", "Published", *(t for s in solvers for t in (titles[s], "s")))
        for row in rows:
            compare_solvers(row, options.seeds, solvers)
    if starts:
        measures = "Lowest PSNR", "Spread", "Highest energy", "Relative spread", "True image's"
        print_head("Four starts", "Solver", *measures, "s")
        for row in starts:
            for solver in (solver for solver in solvers if solver != "tv"):
                compare_starts(row, options.seeds, solver)


if __name__ == "__main__":
    main()
