"""The shared core never asks which kind of data it has. `.importlinter` holds the imports."""

import ast
import re
from pathlib import Path

import pytest

import nqrestore
from nqrestore.config.kinds import section_kinds
from nqrestore.modalities.registry import MODALITIES

PACKAGE = Path(nqrestore.__file__).parent
DEGRADATIONS = set(section_kinds()["degradation"])
# A picture, a blur and a matrix are also things that any solver may speak of.
WORDS = {"mri", "ct", "kspace", "coil", "coils", "sinogram", "radon"}
SETTINGS = {each.__name__ for each in section_kinds()["degradation"].values()}


def texts(node):
    return {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}


def offences(source):
    """Names that belong to a modality, and tests of a degradation's kind."""
    for node in ast.walk(ast.parse(source)):
        for field in ("id", "attr", "name", "arg", "module"):
            name = getattr(node, field, None) or ""
            if name in SETTINGS or WORDS & set(re.split("[._]", name.lower())):
                yield name
        if isinstance(node, ast.Compare | ast.Match):
            test = ast.unparse(node).partition("\n")[0]
            names = texts(node) & DEGRADATIONS
            # A transform may be the identity too.
            if names - {"identity"} or (names and "degradation" in test):
                yield test


@pytest.mark.parametrize("folder", ["tuning", "solvers", "pipeline", "batch", "report"])
def test_the_core_names_no_modality(folder):
    paths = list((PACKAGE / folder).rglob("*.py"))
    assert paths
    found = {path: list(offences(path.read_text("utf-8"))) for path in paths}
    assert {name: each for name, each in found.items() if each} == {}


@pytest.mark.parametrize(
    "line",
    [
        "recipe.degradation == 'identity'",
        "kind in ('fourier', 'radon')",
        "match kind:\n case 'blur': pass",
        "from nqrestore.modalities.ct import geometry",
        "isinstance(settings, FourierSettings)",
        "def f(coil_maps): pass",
    ],
)
def test_such_a_line_would_be_noticed(line):
    assert list(offences(line))


def test_every_degradation_has_one_modality_in_one_folder():
    served = [kind for modality in MODALITIES for kind in modality.degradations]
    assert sorted(served) == sorted(DEGRADATIONS)
    folders = {path.parent.name for path in PACKAGE.glob("modalities/*/__init__.py")}
    assert {modality.opener.partition(".")[0] for modality in MODALITIES} == folders
