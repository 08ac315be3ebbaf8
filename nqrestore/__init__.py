"""Image restoration with nonconvex regularization.

The names below load on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from nqrestore.api import ct, deblur, denoise, inpaint, mri, run, segment, upscale
    from nqrestore.energy.problem import Problem
    from nqrestore.errors import InputError
    from nqrestore.pipeline.result import Result
    from nqrestore.solvers.algorithm import Algorithm, Parameters
    from nqrestore.solvers.step import Step

__all__ = [
    "Algorithm",
    "InputError",
    "Parameters",
    "Problem",
    "Result",
    "Step",
    "ct",
    "deblur",
    "denoise",
    "inpaint",
    "mri",
    "run",
    "segment",
    "upscale",
]

_HOMES = {
    "Algorithm": "solvers.algorithm",
    "InputError": "errors",
    "Parameters": "solvers.algorithm",
    "Problem": "energy.problem",
    "Result": "pipeline.result",
    "Step": "solvers.step",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'nqrestore' has no attribute '{name}'")
    return getattr(import_module(f"nqrestore.{_HOMES.get(name, 'api')}"), name)
