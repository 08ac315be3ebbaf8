"""Small jobs that reach the kernels of pictures and of the solvers, for `nqrestore compile`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

_BLUR = {"kind": "blur", "psf": "gaussian:1"}
_SHAKE = {"kind": "blur", "psf": "motion:5,30"}
_PUBLISHED = ("smoothing-newton", "irpam", "gnc-interior-point", "half-quadratic", "gnc-splitting")


def _stated(regularizer: str, algorithm: str = "auto", **more: Any) -> dict[str, Any]:
    return {
        "regularizer": {"kind": regularizer, "weight": 0.01, **more},
        "algorithm": {"kind": algorithm, "max_iterations": 3},
    }


def jobs() -> Iterator[dict[str, Any]]:
    random = np.random.default_rng(0)
    waves = np.sin(np.outer(np.arange(48), np.arange(48)) / 100)
    grey, colour, volume = (
        {"input": clean + random.normal(0, 0.1, clean.shape)}
        for clean in (waves, np.dstack([waves] * 3), np.stack([waves[:16, :16]] * 8))
    )
    cartoon = {"input": "circles:48", "simulate": {"noise": 0.02}}
    counts = {"input": random.poisson(20 + 15 * waves), "noise": "poisson"}
    for data in (grey, colour, volume, cartoon, counts):
        yield data
        yield data | {"degradation": _BLUR}
        yield data | {"degradation": _BLUR, "fast": True}
    blocks = np.kron(random.random((10, 10)), np.ones((10, 10)))
    shaken = np.mean([blocks[:96, shift : shift + 96] for shift in range(5)], axis=0)
    blind = {"degradation": {"kind": "blur", "psf_size": 9}, "fast": True}
    yield {"input": shaken + random.normal(0, 0.005, shaken.shape)} | blind
    yield grey | {"degradation": {"kind": "blur"}}
    yield grey | {"degradation": {"kind": "downsample", "factor": 2}}
    yield grey | {"degradation": {"kind": "mask", "missing": waves > 0.99}}
    yield grey | {"noise": "impulse"}
    yield cartoon | {"degradation": _BLUR, "refit": "edges", "segment": True}
    for precision in ("float32", "float64"):
        for data in (grey, volume):
            for regularizer in ("tv", "tvq", "lq-wavelet", "lq-nonlocal"):
                yield data | {"precision": precision} | _stated(regularizer)
            for blur in (_BLUR, _BLUR | {"boundary": "periodic"}, _BLUR | {"boundary": "reflect"}):
                yield data | {"precision": precision, "degradation": blur} | _stated("tvq")
        for blur in (_SHAKE, _BLUR | {"psf": "disk:9"}):
            yield grey | {"precision": precision, "degradation": blur} | _stated("tvq")
    for algorithm in _PUBLISHED:
        gnc = algorithm.startswith("gnc")
        model = _stated("concave" if gnc else "tvq", algorithm)
        fidelity = "l1" if algorithm == "gnc-splitting" else "auto"
        yield grey | {"degradation": _BLUR, "fidelity": fidelity} | model
