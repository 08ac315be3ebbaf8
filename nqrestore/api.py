"""The Python functions. Each builds a config and hands it to the one pipeline.

Every task takes the keys of a config as keyword arguments, such as `regularizer="tvq"`,
`algorithm={"kind": "admm", "tolerance": 1e-5}` or `reference=array`, and `weight` and `q` as
short forms. Wherever a config names a file, an array will do.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nqrestore.batch.outcome import Outcome
from nqrestore.batch.runner import Schedule, is_batch, run_items
from nqrestore.config.ct import RadonSettings
from nqrestore.config.degradations import Boundary
from nqrestore.config.items import Item
from nqrestore.config.loader import load_items
from nqrestore.config.mri import FourierSettings
from nqrestore.config.overrides import Override
from nqrestore.config.schema import Config
from nqrestore.errors import InputError, warn
from nqrestore.pipeline.listener import Listener
from nqrestore.pipeline.result import Result
from nqrestore.sections import Section

Data: TypeAlias = ArrayLike | os.PathLike[str]
ConfigLike: TypeAlias = Config | Mapping[str, Any] | str | os.PathLike[str]

_SHORT_FORMS = {"weight": "regularizer.weight", "q": "regularizer.q"}
# Keys for which a nested list is an array, not a list of settings.
_ARRAY_KEYS = ("psf", "missing", "sampled", "maps", "trajectory", "matrix", "reference", "init")


def _plain(value: Any, key: str, arrays: dict[str, Any]) -> Any:
    """A setting as YAML could hold it; an array goes to `arrays` and leaves its name behind."""
    if isinstance(value, Section):
        value = value.model_dump(mode="json")
    if isinstance(value, Mapping) and key == "sweep":
        return {name: _tried(name, each, arrays) for name, each in value.items()}
    if isinstance(value, Mapping):
        return {name: _plain(item, name, arrays) for name, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and key in ("angles", "bounds", "pixel_size", "shape"):
        return value.tolist()
    if isinstance(value, list | tuple | range) and (key not in _ARRAY_KEYS or _are_names(value)):
        return [_plain(item, key, arrays) for item in value]
    if isinstance(value, list | tuple) or hasattr(value, "shape"):
        arrays[f"<{key}>"] = value if hasattr(value, "tocsr") else np.asanyarray(value)
        return f"<{key}>"
    return value


def _are_names(values: Iterable[object]) -> bool:
    return all(isinstance(each, str | os.PathLike) for each in values)


def _tried(key: str, values: Any, arrays: dict[str, Any]) -> Any:
    """A sweep's values for one key, for which an array is a list."""
    if isinstance(values, Mapping):
        return _plain(values, "sweep", arrays)
    plain = _plain(values.tolist() if isinstance(values, np.ndarray) else values, "", arrays)
    if "<>" in arrays:
        raise InputError(f"sweep.{key}: arrays cannot be swept. Save them, and list the files.")
    return plain


def _load(config: ConfigLike, settings: dict[str, Any]) -> tuple[list[Item], dict[str, Any]]:
    """The items, and the arrays that they name."""
    arrays: dict[str, Any] = {}
    source = Path(config) if isinstance(config, str | os.PathLike) else _plain(config, "", arrays)
    # Short forms go last, into the sections that the other settings may replace.
    overrides = [
        Override(_SHORT_FORMS.get(key, key), _plain(value, key.rpartition(".")[2], arrays), key)
        for key, value in sorted(settings.items(), key=lambda item: item[0] in _SHORT_FORMS)
        if value is not None or key == "bounds"
    ]
    return load_items(source, overrides), arrays


def _run_one(item: Item, schedule: Schedule, arrays: dict[str, Any]) -> Result:
    (outcome,) = run_items([item], schedule, Listener(), arrays, keep_results=True)
    assert outcome.result is not None
    return outcome.result


def run(
    config: ConfigLike,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    **settings: Any,
) -> Result | list[Outcome]:
    """Run a config: a YAML file's name, a mapping, or the `config` of an earlier result.

    A batch gives an outcome for each item, with its `status`, `summary`, `message` and `result`.
    Only a batch is resumed, and an item that it skips has no `result`.
    """
    items, arrays = _load(config, settings)
    if not is_batch(items):
        return _run_one(items[0], Schedule(jobs, scheduler), arrays)
    schedule = Schedule(jobs, scheduler, resume)
    outcomes = run_items(items, schedule, Listener(), arrays, keep_results=True)
    for item, outcome in zip(items, outcomes, strict=True):
        for message in filter(None, [*outcome.warnings, outcome.error]):
            warn(f"{item.name}: {message}")
    return outcomes


def _task(data: Data, degradation: dict[str, Any], settings: dict[str, Any]) -> Result:
    given = {key: value for key, value in degradation.items() if value is not None}
    named = isinstance(data, str | os.PathLike) or (isinstance(data, list) and _are_names(data))
    config = {"input": data if named else np.asanyarray(data), "degradation": given}
    items, arrays = _load(config, settings)
    if is_batch(items):
        raise InputError("This function restores one input. For a batch, call `nqrestore.run`.")
    return _run_one(items[0], Schedule(), arrays)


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
