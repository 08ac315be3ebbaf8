"""Every algorithm against CVXPY's minimum, on small convex problems with weights of 1e-6 to 1.

    python -m benchmarks.paper_grid [--set NAME] [--algorithm NAME ...] [--each]

The solvers' constants were fitted on the first two sets. The third, with another picture, size,
noise and operators, is held out.
"""

import argparse
import time
from functools import cache
from unittest import mock

import cvxpy as cp
import numpy as np
from scipy import sparse

import nqrestore
from benchmarks.common import row, table
from nqrestore.solvers import restore
from nqrestore.solvers.registry import DIRECT, algorithms

WEIGHTS = [10.0**exponent for exponent in range(-6, 1)]


def cases(picture, noise, degradations, robust):
    """Each degradation under l2 with TV, and some under l1 too."""
    common = {"input": picture, "simulate": {"seed": 0, "noise": noise}, "scale": 1, "bounds": None}
    common |= {"noise": "gaussian", "sigma": noise, "log": False}
    return {
        f"{name}, {fidelity}": common | {"degradation": degradations[name], "fidelity": fidelity}
        for fidelity, names in (("l2", degradations), ("l1", robust))
        for name in names
    }


def missing(size, share):
    return np.random.default_rng(0).random((size, size)) < share


SETS = {
    "first": cases(
        "shepp-logan:16",
        0.03,
        {
            "denoise": "identity",
            "blur": {"kind": "blur", "psf": "gaussian:1,size=5", "boundary": "periodic"},
            "open blur": {"kind": "blur", "psf": "gaussian:0.8,size=3"},
            "mask": {"kind": "mask", "missing": missing(16, 0.5)},
            "upscale": {"kind": "downsample", "factor": 2},
            "fourier": {"kind": "fourier", "sampled": "random:0.3", "assume_real": True},
            "radon": {"kind": "radon", "angles": "0:180:30"},
        },
        ("denoise", "blur", "mask"),
    ),
    "second": cases(
        "circles:20",
        0.06,
        {
            "denoise": "identity",
            "blur": {"kind": "blur", "psf": "disk:1.5", "boundary": "reflect"},
            "open blur": {"kind": "blur", "psf": "motion:4,30"},
            "mask": {"kind": "mask", "missing": missing(20, 0.75)},
            "upscale": {"kind": "downsample", "factor": 2, "psf": "point"},
            "fourier": {"kind": "fourier", "sampled": "radial:5", "coils": 2},
            "radon": {"kind": "radon", "angles": "0:180:20"},
        },
        ("denoise", "blur", "upscale"),
    ),
    "third": cases(
        "diamonds:18",
        0.04,
        {
            "denoise": "identity",
            "blur": {"kind": "blur", "psf": "motion:5,70", "boundary": "periodic"},
            "open blur": {"kind": "blur", "psf": "disk:1.2"},
            "mask": {"kind": "mask", "missing": missing(18, 0.6)},
            "upscale": {"kind": "downsample", "factor": 3},
            "fourier": {"kind": "fourier", "sampled": "random:0.4"},
            "radon": {"kind": "radon", "angles": "0:180:25"},
        },
        ("denoise", "blur", "mask"),
    ),
}


def config_of(case, weight, algorithm):
    term = {"kind": "tv", "weight": weight, "isotropic": algorithm.isotropic}
    return case | {"regularizer": term, "algorithm": algorithm.name}


def problem_of(config):
    """The problem that a config hands to its solver."""
    with mock.patch.object(restore, "drive", wraps=restore.drive) as drive:
        nqrestore.run(config, algorithm="direct", precision="float64")
    return drive.call_args.args[2]


def matrix_of(function, shape):
    return np.array([function(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]).T


def minimiser(problem):
    """CVXPY's, of a problem whose fidelity and potentials are powers."""
    shape = problem.operator.image_shape
    u = cp.Variable(np.prod(shape))

    def cost(parts, power, weights=1):
        if power == 2:
            return sum(cp.sum_squares(cp.multiply(np.sqrt(weights), part)) for part in parts) / 2
        sizes = cp.norm(cp.vstack(parts), 2, axis=0) if len(parts) > 1 else cp.abs(parts[0])
        return cp.sum(cp.multiply(weights, sizes**power)) / power

    def times_image(matrix):
        return sparse.csr_array(np.where(np.abs(matrix) > 1e-14, matrix, 0)) @ u

    matrix, data = matrix_of(problem.operator.forward, shape), problem.data.ravel()
    sides = (np.real, np.imag) if np.iscomplexobj(data) else (np.real,)
    weights = 1 if problem.weights is None else problem.weights.ravel()
    residuals = [times_image(side(matrix)) - side(data) for side in sides]
    energy = cost(residuals, problem.fidelity.p, weights)
    for term in problem.regularizers:
        rows = np.split(matrix_of(term.transform.forward, shape), term.transform.data_shape[0])
        energy += term.weight * cost([times_image(part) for part in rows], term.potential.q)
    limits = [u >= problem.bounds[0], u <= problem.bounds[1]] if problem.bounds else []
    # The solver's tolerances are absolute for a small energy.
    unit = sum(term.weight for term in problem.regularizers)
    cp.Problem(cp.Minimize(energy / unit), limits).solve(cp.CLARABEL)
    return u.value.reshape(shape)


def minimum(problem):
    return problem.energy(problem.clip(minimiser(problem))).total


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--set", choices=SETS, default="third")
    parser.add_argument("--algorithm", action="append")
    parser.add_argument("--each", action="store_true", help="print every run too")
    options = parser.parse_args()
    chosen = SETS[options.set]

    @cache
    def lowest(name, weight, isotropic):
        term = {"kind": "tv", "weight": weight, "isotropic": isotropic}
        return minimum(problem_of(chosen[name] | {"regularizer": term}))

    table("Algorithm", "Runs", "Converged", "Worst of those", "Worst of the rest", "Median s")
    for algorithm in algorithms():
        if algorithm is DIRECT or algorithm.name not in (options.algorithm or [algorithm.name]):
            continue
        runs = []
        for name, case in chosen.items():
            for weight in WEIGHTS:
                began = time.process_time()
                try:
                    result = nqrestore.run(config_of(case, weight, algorithm))
                except nqrestore.InputError:
                    break
                seconds, last = time.process_time() - began, result.history[-1]
                excess = last.energy / lowest(name, weight, algorithm.isotropic) - 1
                runs.append((result.converged, excess, seconds))
                if options.each:
                    print(f"{name}, {weight:g}: {result.stop}, {last.iteration}, {excess:.3%}")
        converged, excesses, seconds = map(np.array, zip(*runs, strict=True))
        worst = [
            f"{excesses[side].max():.2%}" if side.any() else "" for side in (converged, ~converged)
        ]
        row(algorithm.name, len(runs), converged.sum(), *worst, f"{np.median(seconds):.2f}")


if __name__ == "__main__":
    main()
