"""The rows of `python -m benchmarks.papers`: configs in configs/papers, with some keys changed."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Row:
    config: str
    case: str
    published: str
    #: The energy for the default solver, and for convex TV.
    default: dict | None
    tv: dict | None
    #: Changes to the data, for every solver.
    data: dict = field(default_factory=dict)
    #: Changes for the paper's algorithm.
    paper: dict = field(default_factory=dict)
    measure: str = "psnr"
    #: The paper's own picture, within NQRESTORE_TEST_DATA.
    picture: str | None = None
    #: False where the seed changes nothing, so that one run will do.
    random: bool = True


@dataclass(frozen=True)
class Starts:
    """One energy, solved from several starting images."""

    config: str
    case: str
    changes: dict = field(default_factory=dict)
    starts: tuple[str, ...] = ("observed", "flat", "random", "least-squares")


def tv(weight, **settings):
    return {"regularizer": {"kind": "tv", "weight": weight}, **settings}


def tvq(weight, isotropic=True, **settings):
    term = {"kind": "tvq", "q": 0.5, "weight": weight, "isotropic": isotropic}
    return {"regularizer": term, "fidelity": "l2", **settings}


#: The default solver on the config's own energy.
SAME = {}
POSITIVE = [0, None]


def smoothing_newton():
    yield Row("tvq-deblur", "", "27.67", tvq(4e-3), tv(0.012))
    yield Row("tvq-fourier", "", "44.48 (TV 25.74)", tvq(1e-5, False), tv(1e-5))
    yield Row(
        "tvq-radon",
        "",
        "51.26 (TV 23.18)",
        tvq(1e-2, bounds=POSITIVE),
        tv(1e-2, bounds=POSITIVE),
        random=False,
    )
    for lines in (96, 48, 32, 24, 16, 12):
        data = {"degradation.sampled": f"radial:{lines}"}
        convex = tv(1e-4 if lines < 24 else 5e-4)
        yield Row("tvq-coils", f"{lines} lines", "pictures", tvq(1e-4), convex, data)


def irpam():
    final = 1e-3
    held = {"algorithm": {"kind": "admm", "penalty": final, "max_iterations": 200}}
    fixed = {"algorithm.penalty": 2000, "algorithm.growth": 1}
    snr = {"measure": "snr", "random": False}
    yield Row("irpam-deblur", "continuation", "16.0", SAME, tv(1e-6), **snr)
    yield Row("irpam-deblur", "final penalty throughout", "ADMM 14.4", held, None, {}, fixed, **snr)


def interior_point():
    yield Row("gnc-radon", "", "41.96 (TV 34.71)", tvq(0.02), tv(0.03))
    for start, published in (("flat", "25.82"), ("random", "20.23")):
        paper = {"algorithm.stages": 0, "init": start}
        yield Row("gnc-radon", f"no continuation, {start}", published, None, None, paper=paper)
    cameraman = "classic/Set12/01.png"
    yield Row("gnc-photo", "", "a picture", SAME, tv(0.011), measure="flatness", picture=cameraman)


def half_quadratic():
    levels = [(30, 13, "12.03"), (40, 10, "11.12"), (50, 8, "10.27"), (60, 4, "9.00")]
    for percent, inverse_weight, published in levels:
        data = {
            "simulate.noise": {"kind": "impulse", "fraction": percent / 100},
            "regularizer.weight": 1 / inverse_weight,
        }
        bridge = {"measure": "snr", "picture": "classic/bridge256.pgm"}
        yield Row("hq-impulse", f"{percent}%", published, SAME, None, data, **bridge)
    for lines in (10, 22, 30):
        data = {"degradation.sampled": f"radial:{lines}"}
        default, convex = tvq(1e-5, bounds=POSITIVE), tv(1e-5, bounds=POSITIVE)
        yield Row("hq-radial", f"{lines} lines", "near exact", default, convex, data, random=False)


def splitting():
    potentials = {"fraction": 0.8, "exponential": 0.7, "log": 0.6, "power": 1.5}
    for potential, weight in potentials.items():
        data = {
            "simulate.noise": 0.1,
            "regularizer.potential": potential,
            "regularizer.weight": weight,
            "regularizer.offset": 0.1,
        }
        convex = tv(3) if potential == "fraction" else None
        yield Row("l1-signals", f"Gaussian, {potential}", "plots", SAME, convex, data)
    yield Row("l1-signals", "impulses, l1", "plots", SAME, tv(2))
    squares = {"fidelity": "l2", "regularizer.weight": 0.3}
    yield Row("l1-signals", "impulses, l2", "plots", SAME, tv(0.3), squares)

    exact = {"measure": "misfit", "random": False}
    tight = {"algorithm.tolerance": 1e-5}
    yield Row("l1-upscale", "", "28.93, 3.6e-5", tight, tv(0.05, **tight), **exact)
    bicubic = {"algorithm": "direct"}
    yield Row("l1-upscale", "bicubic", "26.11", None, None, paper=bicubic, **exact)

    for percent, published in ((7, "75.64 (TV 30.58)"), (5, "80.45 (TV 19.32)")):
        data = {"degradation.sampled": f"random:{percent / 100}"}
        default = tvq(1e-4, False, refit=True)
        yield Row("l1-fourier", f"{percent}%", published, default, tv(0.01), data, measure="limit")

    as_published = {
        "regularizer": {"kind": "concave", "concavity": 0.5, "weight": 0.1},
        "algorithm.stages": 1,
        "algorithm.balance": 0.03,
        "algorithm.growth": 1.005,
        "algorithm.final_growth": 1.005,
    }
    outliers = {"fidelity": {"kind": "lp", "p": 0.3}, "regularizer": {"kind": "tvq", "q": 0.8}}
    outliers["regularizer.weight"] = 0.03
    published, unmasked = "44.89 (TV 29.22)", {"noise": "auto"}
    yield Row("l1-impulse", "all pixels", published, outliers, tv(0.035), unmasked, as_published)
    yield Row("l1-impulse", "impulses masked", "", tvq(1e-6), tv(1e-6, fidelity="l2"))


ROWS = [*smoothing_newton(), *irpam(), *interior_point(), *half_quadratic(), *splitting()]

# Without a blur, least squares is the observed image.
_UNBLURRED = ("observed", "flat", "random", "zero")
_NOISE_ALONE = {"degradation": "identity", "simulate.noise": 0.1, "regularizer.weight": 0.15}
STARTS = [
    Starts("tvq-denoise", "7%", starts=_UNBLURRED),
    Starts("tvq-denoise", "14%", {"simulate.noise": 0.14, "regularizer.weight": 0.12}, _UNBLURRED),
    Starts("gnc-circles", "noise", _NOISE_ALONE, _UNBLURRED),
    Starts("gnc-circles", "blur"),
    Starts("gnc-diamonds", ""),
]
