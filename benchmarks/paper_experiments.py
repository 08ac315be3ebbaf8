"""The rows of `python -m benchmarks.papers`: configs in configs/papers, with some keys changed.

A dotted key changes one setting, and a function gets the config so far and returns more changes.
"""

from dataclasses import dataclass, field

import numpy as np

from benchmarks.paper_data import clipped_noise, matlab_projector, rotated_start


@dataclass(frozen=True)
class Row:
    config: str
    case: str = ""
    published: str = ""
    #: The energy for the default solver, and for convex TV.
    default: dict | None = None
    tv: dict | None = None
    #: Changes to the data, for every solver.
    data: dict = field(default_factory=dict)
    #: Changes for the paper's algorithm, or None to leave it out.
    ours: dict | None = field(default_factory=dict)
    #: Each departure from the paper, with the change that undoes it. They are undone in turn, so
    #: the last gives the paper's own settings.
    departures: dict = field(default_factory=dict)
    measure: str = "psnr"
    #: The paper's own picture, within NQRESTORE_TEST_DATA.
    picture: str | None = None
    #: The most seeds: 1 where the seed changes nothing, or the picture is large.
    seeds: int = 5


@dataclass(frozen=True)
class Starts:
    """One energy, solved from several starting images."""

    config: str
    case: str
    published: str
    changes: dict = field(default_factory=dict)
    starts: tuple = tuple({"init": s} for s in ("observed", "flat", "random", "least-squares"))


def tv(weight, **settings):
    return {"regularizer": {"kind": "tv", "weight": weight}, **settings}


def tvq(weight, isotropic=True, **settings):
    term = {"kind": "tvq", "q": 0.5, "weight": weight, "isotropic": isotropic}
    return {"regularizer": term, "fidelity": "l2", **settings}


def fixed(kind, **parameters):
    return {"algorithm": {"kind": kind, "adaptive": False, **parameters}, "precision": "float64"}


def variant(config, case, published="", measure="psnr", **ours):
    """The paper's algorithm alone, under other parameters. Two underscores stand for a dot."""
    changes = {key.replace("__", "."): value for key, value in ours.items()}
    return Row(config, case, published, ours=changes, measure=measure, seeds=1)


#: The default solver on the config's own energy.
SAME = {}
POSITIVE = [0, None]


def smoothing_newton():
    # The paper's stages end by their gradient alone. The cap only guards against a stall.
    rule = {"The schedule": fixed("smoothing-newton", stage_iterations=30)}
    for percent, weight in ((7, 0.05), (14, 0.12)):
        data = {"simulate.noise": percent / 100, "regularizer.weight": weight}
        yield Row("tvq-denoise", f"{percent}%", "pictures", SAME, None, data, departures=rule)
    yield Row("tvq-deblur", "", "27.67", tvq(4e-3), tv(0.012), departures=rule, seeds=1)
    yield Row(
        "tvq-deblur", "sigma 1.3, clipped noise", "27.67", data={"noise": clipped_noise}, seeds=1
    )
    published = "44.48 (TV 25.74, direct 13.68)"
    yield Row("tvq-fourier", "", published, tvq(1e-5, False), tv(1e-5), departures=rule)
    yield variant("tvq-fourier", "TV at the paper's weight", "25.74", **tv(0.02))
    published, positive = "51.26 (TV 23.18, direct 15.14)", tvq(1e-2, bounds=POSITIVE)
    yield Row("tvq-radon", "", published, positive, tv(1e-2), departures=rule, seeds=1)
    yield Row("tvq-radon", "TV with u ≥ 0", "", tv=tv(1e-2, bounds=POSITIVE), ours=None, seeds=1)
    terms = [
        {"kind": "tvq", "q": 0.75, "weight": 1e-5},
        {"kind": "lq-wavelet", "q": 0.75, "weight": 2e-5},
    ]
    weaker = {"A gradient weight of 1e-4, not 1e-5": {"regularizer": terms}}
    for lines in (96, 48, 32, 24, 16, 12):
        data, convex = {"degradation.sampled": f"radial:{lines}"}, tv(1e-4 if lines < 24 else 5e-4)
        case, departures = f"{lines} lines", weaker | rule if lines == 12 else {}
        yield Row("tvq-coils", case, "pictures", tvq(1e-4), convex, data, {}, departures, seeds=1)


def irpam():
    held = {"algorithm": {"kind": "admm", "penalty": 1e-3, "max_iterations": 200}}
    constant = {"algorithm.penalty": 2000, "algorithm.growth": 1}
    snr = {"measure": "snr", "seeds": 1}
    yield Row("irpam-deblur", "", "16.0", SAME, tv(1e-6), **snr)
    yield Row("irpam-deblur", "final penalty throughout", "ADMM 14.4", held, ours=constant, **snr)
    yield variant("irpam-deblur", "linearized", "", "snr", algorithm__image_step="linearized")
    yield variant("irpam-deblur", "proximal", "", "snr", algorithm__image_proximal=1)
    yield variant("irpam-deblur", "`split_error` 1e6", "", "snr", algorithm__split_error=1e6)


NOISE_ALONE = {"degradation": "identity", "simulate.noise": 0.1, "regularizer.weight": 0.15}


def interior_point():
    rule = {"The schedule": fixed("gnc-interior-point")}
    yield Row("gnc-circles", "noise", "31.28", SAME, None, NOISE_ALONE, departures=rule)
    yield Row("gnc-circles", "blur", "19.03", SAME, departures=rule)
    yield variant("gnc-circles", "blur, log", "similar", regularizer__potential="log")
    yield variant("gnc-circles", "blur, (3.3)", "similar", algorithm__graduation="blend")
    neighbours = {"regularizer__transform": "neighbours", "regularizer__weight": 0.005}
    yield variant("gnc-circles", "blur, eight neighbours", **neighbours)
    yield Row("gnc-diamonds", "", "28.59", SAME, departures=rule, seeds=1)
    yield variant("gnc-diamonds", "log", "similar", regularizer__potential="log")
    yield variant(
        "gnc-diamonds", "with mixed differences", regularizer__transform="second-difference"
    )
    rule_and_projector = rule | {"The projector": {"projector": matlab_projector}}
    published = "41.96 (TV 34.71)"
    yield Row("gnc-radon", "", published, tvq(0.02), tv(0.03), departures=rule_and_projector)
    yield Row("gnc-radon", "MATLAB's projector", "41.96", data={"projector": matlab_projector})
    yield variant("gnc-radon", "log", "similar", regularizer__potential="log")
    for start, published in (("flat", "25.82"), ("random", "20.23")):
        case = f"no continuation, {start}"
        yield variant("gnc-radon", case, published, algorithm__stages=0, init=start)
    photo = {"measure": "flatness", "picture": "classic/Set12/01.png", "seeds": 1}
    rule = {"Three stages, not ten": {"algorithm.stages": 10}}
    yield Row("gnc-photo", "", "a picture", SAME, tv(0.011), departures=rule, **photo)


def half_quadratic():
    levels = [(30, 13, "12.03"), (40, 10, "11.12"), (50, 8, "10.27"), (60, 4, "9.00")]
    bridge = {"measure": "snr", "picture": "classic/bridge256.pgm", "seeds": 1}
    for percent, inverse_weight, published in levels:
        data = {
            "simulate.noise": {"kind": "impulse", "fraction": percent / 100},
            "regularizer.weight": 1 / inverse_weight,
        }
        rule = {"Smoothing only to 1e-7": fixed("half-quadratic")} if percent == 30 else {}
        yield Row("hq-impulse", f"{percent}%", published, SAME, None, data, {}, rule, **bridge)
    schedule = {"smoothing": 1e-4, "final_smoothing": 1e-14}
    # The paper's |gradient| <= 0.2, over the weight and the root of the number of pixels.
    its_test = {"algorithm.gradient_tolerance": 0.2 / (2e-4 * 256)}
    rule = {"A slower schedule": fixed("half-quadratic", **schedule), "A stricter test": its_test}
    for lines in (10, 22, 30):
        data, case = {"degradation.sampled": f"radial:{lines}"}, f"{lines} lines"
        default, convex = tvq(1e-5, bounds=POSITIVE), tv(1e-5, bounds=POSITIVE)
        departures = rule if lines == 10 else {}
        yield Row("hq-radial", case, "near exact", default, convex, data, {}, departures, seeds=1)


SIGNAL_WEIGHTS = {"fraction": 0.8, "exponential": 0.7, "log": 0.6, "power": 1.5}
SQUARES = {"fidelity": "l2", "regularizer.weight": 0.3}


def gaussian_signal(potential):
    term = {"potential": potential, "weight": SIGNAL_WEIGHTS[potential], "offset": 0.1}
    return {"simulate.noise": 0.1} | {f"regularizer.{key}": value for key, value in term.items()}


def splitting():
    as_listed = fixed("gnc-splitting", final_growth=1.2)
    rule = {"The schedule": as_listed}
    for potential in SIGNAL_WEIGHTS:
        convex, departures = (tv(3), rule) if potential == "fraction" else (None, {})
        case, data = f"Gaussian, {potential}", gaussian_signal(potential)
        yield Row("l1-signals", case, "plots", SAME, convex, data, departures=departures)
    yield Row("l1-signals", "impulses, l1", "plots", SAME, tv(2), departures=rule)
    yield Row("l1-signals", "impulses, l2", "plots", SAME, tv(0.3), SQUARES)
    for search in ("armijo", "goldstein"):
        ours = fixed("gnc-splitting", final_growth=1.2, line_search=search)
        yield Row("l1-signals", f"impulses, paper's schedule, {search}", "the same", ours=ours)

    tight, published = {"algorithm.tolerance": 1e-5}, "28.93, fits to 3.6e-5 (direct 26.11)"
    exact = {"measure": "misfit", "seeds": 1}
    yield Row("l1-upscale", "", published, tight, tv(0.05, **tight), departures=rule, **exact)

    potential = {"regularizer": {"kind": "concave", "concavity": 1, "weight": 0.01}}
    undone = {"The refit": {"refit": False}, "A more concave, anisotropic potential": potential}
    for percent, l1, l2 in (
        (7, "75.64 (TV 30.58)", "45.48 (TV 27.47)"),
        (5, "80.45 (TV 19.32)", "36.64 (TV 18.82)"),
    ):
        data, default = (
            {"degradation.sampled": f"random:{percent / 100}"},
            tvq(1e-4, False, refit=True),
        )
        departures = undone | rule
        yield Row("l1-fourier", f"{percent}%", l1, default, tv(0.01), data, {}, departures, "limit")
        plain = data | {"fidelity": "l2", "refit": False, "precision": "auto"}
        ours = potential | {"regularizer.weight": 1e-4, "algorithm": "gnc-splitting"}
        yield Row("l1-fourier", f"{percent}%, l2", l2, None, tv(1e-4), plain, ours)

    outliers = {"fidelity": {"kind": "lp", "p": 0.3}, "regularizer": {"kind": "tvq", "q": 0.8}}
    departures = {"Bounds": {"bounds": None}} | rule
    published = "44.89 (TV 29.22)"
    yield Row("l1-impulse", "", published, SAME, tv(0.035), departures=departures)
    outliers["regularizer.weight"] = 0.03
    yield Row("l1-impulse", "lp fidelity, p = 0.3", default=outliers, ours=None)


ROWS = [*smoothing_newton(), *irpam(), *interior_point(), *half_quadratic(), *splitting()]

_TVQ_STARTS = (*({"init": s} for s in ("observed", "tikhonov", "random")), {"init": rotated_start})
_NO_CONTINUATION = {"algorithm.stages": 0}
_HEAVY = {"simulate.noise": 0.14, "regularizer.weight": 0.12}
STARTS = [
    Starts("tvq-denoise", "7%", "look alike", starts=_TVQ_STARTS),
    Starts("tvq-denoise", "14%", "", _HEAVY, _TVQ_STARTS),
    Starts("gnc-circles", "noise", "0.00", NOISE_ALONE),
    Starts("gnc-circles", "noise, no continuation", "0.65", NOISE_ALONE | _NO_CONTINUATION),
    Starts("gnc-circles", "blur", "0.00"),
    Starts("gnc-circles", "blur, no continuation", "2.29", _NO_CONTINUATION),
    Starts("gnc-diamonds", "", "0.00"),
    Starts("gnc-diamonds", "no continuation", "0.54", _NO_CONTINUATION),
]

#: The l1 paper's table 2, which spans three decades too.
SWEPT_WEIGHTS = np.geomspace(1e-3, 1, 7)
