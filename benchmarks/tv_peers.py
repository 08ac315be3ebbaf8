"""scikit-image and PyProximal on the TV energy, each stopped the moment it reaches a goal.

PyProximal works in float32, with threaded FFTs, and the best of a range of step ratios, found on
a crop. With a periodic border it runs again with an exact proximal map of the fidelity.
"""

import math
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from scipy import fft
from skimage.restoration import denoise_tv_chambolle

from benchmarks.common import best_time
from nqrestore.kernels.compiled import threads

STEPS = [2.0**power for power in range(-5, 8)]


@dataclass
class Model:
    data: np.ndarray
    weight: float
    psf: np.ndarray
    #: None for denoising.
    boundary: str | None
    #: Give a periodic fidelity its exact proximal map, which PyProximal does not ship.
    exact_prox: bool = False

    def __post_init__(self):
        reach = len(self.psf) - 1
        self.margin = reach // 2 if self.boundary == "unknown" else 0
        self.start = np.pad(self.data, self.margin, "edge")
        self.shape = self.start.shape
        self.grid = [fft.next_fast_len(n, True) if self.margin else n for n in self.shape]
        kernel = np.pad(self.psf, [(0, n - len(self.psf)) for n in self.grid])
        origin = reach if self.margin else reach // 2
        self.transfer = fft.rfft2(np.roll(kernel, -origin, (0, 1)).astype("f4"))

    def filter(self, image, response, shape):
        spectrum = response * fft.rfft2(image, self.grid, workers=threads())
        return fft.irfft2(spectrum, self.grid, workers=threads())[: shape[0], : shape[1]]

    def energy(self, image):
        u = image.reshape(self.shape).astype(float)
        seen = self.filter(u, self.transfer, self.data.shape) if self.boundary else u
        end = [0 if self.boundary == "periodic" else -1]
        dy, dx = (np.diff(u, axis=axis, append=u.take(end, axis)) for axis in (0, 1))
        return np.sum((seen - self.data) ** 2) / 2 + self.weight * np.sqrt(dy**2 + dx**2).sum()


class PeriodicFidelity(pyproximal.ProxOperator):
    def __init__(self, model):
        super().__init__()
        self.model, self.power = model, np.abs(model.transfer) ** 2
        self.back = model.filter(model.data, model.transfer.conj(), model.shape)
        self.response = None

    def __call__(self, x):
        return 0.0

    def prox(self, x, tau):
        if self.response is None:
            self.response = 1 / (1 + np.float32(tau) * self.power)
        point = x.reshape(self.model.shape) + np.float32(tau) * self.back
        return self.model.filter(point, self.response, self.model.shape).ravel()


def formulation(model):
    """f, g and A of min f(u) + g(A u), and a bound on the squared norm of A."""
    shape, size, data = model.shape, model.start.size, model.data
    variation = pyproximal.L21(ndim=2, sigma=model.weight)
    gradient = pylops.Gradient(shape, kind="forward", dtype="f4")
    if model.boundary is None:
        return pyproximal.L2(b=data.ravel()), variation, gradient, 8
    if model.boundary == "periodic":

        def differences(u):
            u = u.reshape(shape)
            return np.stack([np.roll(u, -1, axis) - u for axis in (0, 1)]).ravel()

        def adjoint(p):
            dy, dx = p.reshape(2, *shape)
            return (np.roll(dy, 1, 0) - dy + np.roll(dx, 1, 1) - dx).ravel()

        gradient = pylops.FunctionOperator(differences, adjoint, 2 * size, size, dtype="f4")
        if model.exact_prox:
            return PeriodicFidelity(model), variation, gradient, 8
    conjugate = model.transfer.conj()
    blur = pylops.FunctionOperator(
        lambda u: model.filter(u.reshape(shape), model.transfer, data.shape).ravel(),
        lambda v: model.filter(v.reshape(data.shape), conjugate, shape).ravel(),
        data.size,
        size,
        dtype="f4",
    )
    both = pyproximal.VStack([pyproximal.L2(b=data.ravel()), variation], nn=[data.size, 2 * size])
    return pyproximal.Box(), both, pylops.VStack([blur, gradient]), 8


class _ReachedError(Exception):
    pass


def primal_dual(model, step, iterations, goal=-math.inf):
    """The seconds spent, without those spent watching the energy, and the last energy."""
    f, g, operator, bound = formulation(model)
    count, watching, energy = 0, 0.0, math.inf

    def watch(x):
        nonlocal count, watching, energy
        count += 1
        if count == iterations or (goal > 0 and count % max(1, count // 25) == 0):
            paused = time.perf_counter()
            energy = model.energy(x)
            watching += time.perf_counter() - paused
            if energy <= goal:
                raise _ReachedError

    began = time.perf_counter()
    try:
        tau, mu = np.float32(step), np.float32(1 / (bound * step))
        PrimalDual(f, g, operator, model.start.ravel(), tau, mu, niter=iterations, callback=watch)
    except _ReachedError:
        pass
    return time.perf_counter() - began - watching, energy


_best_steps = {}


def best_step(model):
    """The primal step that gets a crop to within 0.1% of its minimum in the least time."""
    crop = replace(model, data=model.data[96:224, 192:320])
    energies = {step: primal_dual(crop, step, 150)[1] for step in STEPS}
    finalists = sorted(STEPS, key=energies.get)[:4]
    goal = 1.001 * primal_dual(crop, finalists[0], 3000)[1]
    return min(finalists, key=lambda step: primal_dual(crop, step, 3000, goal)[0])


def chambolle(model, goal, repeats):
    """It cannot be watched, so the count of iterations comes from its 1/k law and a check."""
    count, tried = 40, []
    while True:
        denoise = partial(denoise_tv_chambolle, model.data, model.weight, 0, count)
        began = time.perf_counter()
        image = denoise()
        seconds, excess = time.perf_counter() - began, model.energy(image) - goal / 1.001
        wanted = goal - goal / 1.001
        if tried:
            rate = math.log(tried[-1][1] / excess) / math.log(count / tried[-1][0])
            factor = (excess / wanted) ** (1 / rate)
            if 0.85 < factor < 1.15:
                return factor * min([seconds, *(best_time(denoise, 1) for _ in range(repeats - 1))])
        tried.append((count, excess))
        count = round(count * (factor if len(tried) > 1 else 2))


def times(model, goal, repeats):
    if model.boundary is None:
        yield "scikit-image", chambolle(model, goal, repeats)
    variants = {"PyProximal": model}
    if model.boundary == "periodic":
        variants["PyProximal, exact prox"] = replace(model, exact_prox=True)
    for name, each in variants.items():
        if (key := (name, each.boundary)) not in _best_steps:
            _best_steps[key] = best_step(each)
        runs = (primal_dual(each, _best_steps[key], 5000, goal) for _ in range(repeats))
        seconds, energy = min(runs)
        yield name if energy <= goal else f"{name}, unfinished", seconds
