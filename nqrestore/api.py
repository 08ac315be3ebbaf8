"""The Python functions. Each builds a config and hands it to the one pipeline.

Every task takes the keys of a config as keyword arguments, such as `regularizer="tvq"`,
`algorithm={"kind": "admm", "tolerance": 1e-5}` or `reference=array`, and `weight` and `q` as
short forms. Wherever a config names a file, an array will do.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nqrestore.config.ct import RadonSettings
from nqrestore.config.degradations import Boundary
from nqrestore.config.loader import load_config
from nqrestore.config.mri import FourierSettings
from nqrestore.config.overrides import Override
from nqrestore.config.schema import Config
from nqrestore.pipeline.inputs import Inputs
from nqrestore.pipeline.job import run_job
from nqrestore.pipeline.result import Result
from nqrestore.sections import Section

Data: TypeAlias = ArrayLike | os.PathLike[str]

_SHORT_FORMS = {"weight": "regularizer.weight", "q": "regularizer.q"}
# Keys for which a nested list is an array, not a list of settings.
_ARRAY_KEYS = ("psf", "missing", "sampled", "maps", "trajectory", "matrix", "reference", "init")


def _plain(value: Any, key: str, arrays: dict[str, Any]) -> Any:
    """A setting as YAML could hold it; an array goes to `arrays` and leaves its name behind."""
    if isinstance(value, Section):
        value = value.model_dump(mode="json")
    if isinstance(value, Mapping):
        return {name: _plain(item, name, arrays) for name, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and key in ("angles", "bounds", "pixel_size", "shape"):
        return value.tolist()
    if isinstance(value, list | tuple | range) and key not in _ARRAY_KEYS:
        return [_plain(item, key, arrays) for item in value]
    if isinstance(value, list | tuple) or hasattr(value, "shape"):
        arrays[f"<{key}>"] = value if hasattr(value, "tocsr") else np.asanyarray(value)
        return f"<{key}>"
    return value


def run(config: Config | Mapping[str, Any] | str | os.PathLike[str], **settings: Any) -> Result:
    """Run a config: a YAML file's name, a mapping, or the `config` of an earlier result."""
    arrays: dict[str, Any] = {}
    source = Path(config) if isinstance(config, str | os.PathLike) else _plain(config, "", arrays)
    # Short forms go last, into the sections that the other settings may replace.
    overrides = [
        Override(_SHORT_FORMS.get(key, key), _plain(value, key.rpartition(".")[2], arrays), key)
        for key, value in sorted(settings.items(), key=lambda item: item[0] in _SHORT_FORMS)
        if value is not None or key == "bounds"
    ]
    return run_job(load_config(source, overrides), Inputs(arrays))


def _task(data: Data, degradation: dict[str, Any], settings: dict[str, Any]) -> Result:
    given = {key: value for key, value in degradation.items() if value is not None}
    named = isinstance(data, str | os.PathLike)
    return run({"input": data if named else np.asanyarray(data), "degradation": given}, **settings)


def denoise(image: Data, **settings: Any) -> Result:
    return _task(image, {"kind": "identity"}, settings)


def deblur(image: Data, psf: Data, boundary: Boundary = "unknown", **settings: Any) -> Result:
    """`psf` is an array, a file or a name such as "gaussian:1.5"."""
    return _task(image, {"kind": "blur", "psf": psf, "boundary": boundary}, settings)


def inpaint(image: Data, missing: Data | None = None, **settings: Any) -> Result:
    """Fill the pixels where `missing` is nonzero or the image is NaN."""
    return _task(image, {"kind": "mask", "missing": missing}, settings)


def upscale(image: Data, factor: int, psf: Data | None = None, **settings: Any) -> Result:
    return _task(image, {"kind": "downsample", "factor": factor, "psf": psf}, settings)


def segment(image: Data, psf: Data | None = None, **settings: Any) -> Result:
    """Restore the image as piecewise constant; the result's `labels` number its regions."""
    degradation = {"kind": "identity" if psf is None else "blur", "psf": psf}
    return _task(image, degradation, {"segment": True, **settings})


def _acquisition(data: Data, kind: str, model: type[Section], settings: dict[str, Any]) -> Result:
    own = {key: settings.pop(key) for key in list(settings) if key in model.model_fields}
    return _task(data, {"kind": kind, **own}, settings)


def mri(kspace: Data, **settings: Any) -> Result:
    """Also takes the keys of the `fourier` degradation, such as `sampled` and `maps`."""
    return _acquisition(kspace, "fourier", FourierSettings, settings)


def ct(sinogram: Data, **settings: Any) -> Result:
    """Also takes the keys of the `radon` degradation, such as `angles` and `center`."""
    return _acquisition(sinogram, "radon", RadonSettings, settings)
