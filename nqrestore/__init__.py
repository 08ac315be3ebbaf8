"""Image restoration with nonconvex regularization.

`denoise`, `deblur`, `inpaint`, `upscale`, `segment`, `mri` and `ct` each take an array or a file
and return a `Result`; `run` takes a whole config. Whatever is not given is chosen from the data.

The names below load on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nqrestore.version import __version__ as __version__

if TYPE_CHECKING:
    from nqrestore.api.running import run
    from nqrestore.api.tasks import ct, deblur, denoise, inpaint, mri, segment, upscale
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
    "run": "api.running",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        # With a name and an object, Python's traceback suggests the nearest of `__dir__`.
        raise AttributeError(
            f"module 'nqrestore' has no attribute '{name}'", name=name, obj=import_module(__name__)
        )
    return getattr(import_module(f"nqrestore.{_HOMES.get(name, 'api.tasks')}"), name)


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
