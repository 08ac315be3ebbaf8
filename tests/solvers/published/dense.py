"""Small problems, and their operators as matrices."""

import numpy as np

from nqrestore.energy.fidelities import Lp
from nqrestore.energy.potentials import Lq
from nqrestore.energy.problem import Problem, Regularizer
from nqrestore.modalities.ct.operators.geometry import Geometry, Grid
from nqrestore.modalities.ct.operators.radon import Radon
from nqrestore.modalities.matrix.operator import Matrix
from nqrestore.modalities.mri.operators.fourier import CartesianFourier
from nqrestore.modalities.mri.patterns import random_mask, simulated_maps
from nqrestore.operators.base import Identity
from nqrestore.operators.blur import open_blur, periodic_blur
from nqrestore.operators.differences import Gradient
from nqrestore.operators.sampling import BlockMean
from nqrestore.solvers.driver import Monitor, drive
from nqrestore.solvers.registry import find_algorithm

PSF = np.array([[1.0, 2, 0], [1, 5, 2], [0, 1, 1]]) / 13
SHAPE = (1, 8, 10)


def degradation(name):
    random = np.random.default_rng(0)
    sampled = random_mask(SHAPE[1:], 0.5, random)
    return {
        "signal": lambda: Identity((1, 40)),
        "volume": lambda: Identity((1, 3, 4, 5)),
        "colour": lambda: periodic_blur(PSF, (3, 5, 6)),
        "blur": lambda: periodic_blur(PSF, SHAPE),
        "open blur": lambda: open_blur(PSF, (1, 7, 8)),
        "mask": lambda: Identity(SHAPE),
        "downsample": lambda: BlockMean(Identity(SHAPE), (2, 2)),
        "fourier": lambda: CartesianFourier(sampled, real=True),
        "coils": lambda: CartesianFourier(sampled, simulated_maps(SHAPE[1:], 2)),
        "radon": lambda: Radon(Geometry(np.arange(0.0, 180, 36), 15, 7.0), Grid(SHAPE[1:])),
        "matrix": lambda: Matrix(random.standard_normal((40, 80)) / 7, SHAPE),
    }[name]()


def make_problem(name="blur", p=2, weight=0.02, potential=None, isotropic=True, bounds=None):
    operator, random = degradation(name), np.random.default_rng(1)
    shape = operator.image_shape
    clean = np.array([0.1, 0.9, 0.4])[3 * np.indices(shape).sum(axis=0) // sum(shape)]
    data = operator.forward(clean)
    data = data + 0.05 * random.standard_normal(data.shape)
    weights = random.choice([0, 0.5, 1], data.shape) if name == "mask" else None
    term = Regularizer(weight, potential or Lq(1), Gradient(shape, isotropic=isotropic))
    return Problem(operator, data, Lp(p), (term,), weights, bounds)


def run(name, problem, start=None, log=False, **parameters):
    algorithm = find_algorithm(name)
    start = np.zeros(problem.operator.image_shape) if start is None else start
    return drive(algorithm, algorithm.parameters(**parameters), problem, start, Monitor(log))
