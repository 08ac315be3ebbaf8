"""The model for cutting a picture into regions."""

import math
from dataclasses import replace

import numpy as np

from nqrestore.energy.build import build_potential
from nqrestore.kernels.statistics import thinned
from nqrestore.solvers.observation import Observation
from nqrestore.solvers.recipe import Recipe
from nqrestore.tuning.cartoons import FLAT
from nqrestore.tuning.choice import Choice
from nqrestore.tuning.flatness import fit_regions
from nqrestore.tuning.weights import fidelity_curvature, first_guesses

# A segmentation should sooner lose a faint feature than gain one made of noise.
_SAFETY_FACTOR = 1.5
# With more left over, a weight from the noise would cut shading into many regions.
_MOST_RESIDUAL_RATIO = 2.5
# In a photograph, a pixel of boundary costs the picture's variance times its side over this.
_SIDE_UNIT = 100
_LONGEST_SIDE = 512


def choose_for_segments(observation: Observation, model: Recipe, sample: Observation) -> Choice:
    """Weights that keep the true regions of a cartoon, and the main shapes of anything else."""
    guesses = first_guesses(observation, model)
    cautious = guesses.times(_SAFETY_FACTOR, model.open_weights)
    fit = fit_regions(sample, guesses, effort=0.5)
    if fit.nearly_exact or (fit.sparse and fit.residual_ratio <= _MOST_RESIDUAL_RATIO):
        return Choice(cautious, FLAT)

    image, operator = observation.observed(), observation.operator
    variance = sum(float(np.var(thinned(channel))) for channel in image)
    side = min(math.prod(image.shape[1:]) ** (1 / max(image.ndim - 1, 2)), _LONGEST_SIDE)
    power = operator.largest_gain()
    spread = np.array(math.sqrt(variance))
    cost = (
        variance
        * side
        / _SIDE_UNIT
        * power
        * fidelity_curvature(observation, model, float(spread) / 2)
    )
    terms = tuple(
        term.but(weight=max(float(term.weight), cost / float(build_potential(term).value(spread))))
        if is_open
        else term
        for term, is_open in zip(cautious.terms, model.open_weights, strict=True)
    )
    return Choice(
        replace(cautious, terms=terms), "not piecewise constant, so only its main shapes are kept"
    )
