"""The JSON Schema and docs/config.md, held against the loader."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from nqrestore.config.json_schema import json_schema
from nqrestore.config.kinds import section_kinds
from nqrestore.config.loader import load_items
from nqrestore.config.schema import Config, Expectations
from nqrestore.config.simulation import NoiseSettings, Simulation
from nqrestore.config.yaml_reader import parse_yaml, read_yaml
from nqrestore.errors import InputError
from nqrestore.sections import by_kind
from nqrestore.solvers.algorithm import Parameters

pytestmark = pytest.mark.usefixtures("folder")

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(json_schema())


def test_the_command_prints_a_valid_schema_that_describes_every_key(command):
    schema = json.loads(command("schema").stdout)
    Draft202012Validator.check_schema(schema)
    described = {key for key, each in schema["properties"].items() if each.get("description")}
    assert described == set(Config.model_fields)


def test_the_schema_admits_every_config_in_the_repository(validator):
    for path in [*ROOT.glob("configs/**/*.yaml"), *ROOT.glob("tests/cli/stored/*.yaml")]:
        assert validator.is_valid(read_yaml(path).values), path


@pytest.mark.parametrize(
    "line",
    [
        "regularizer: tv",
        "regularizer: tvv",
        "regularizer: {q: 0.7}",
        "regularizer: {kind: tv, q: 0.7}",
        "regularizer: [tv, {kind: tvq, q: 0.5}]",
        "regularizer: [tv, {kind: tvq, q: 5}]",
        "degradation: blur",
        "degradation: {kind: blur, psf: 'disk:2'}",
        "degradation: {psf: 'disk:2'}",
        "algorithm: {tolerance: 1e-5}",
        "algorithm: {kind: admm, stages: 3}",
        "algorithm: {kind: direct, stages: 3}",
        "simulate: {noise: 0.1}",
        "simulate: {noise: {kind: poisson}}",
        "bounds: [0, null]",
        "bounds: [0]",
        "max_memory: 4GB",
        "sweep: {seed: [1, 2]}",
        "sweep: {seed: 1}",
        "version: 2",
        "outptu: a.png",
    ],
)
def test_the_schema_and_the_loader_agree(validator, line):
    values = parse_yaml(f"input: phantom\n{line}", "").values
    try:
        loads = bool(load_items(values))
    except InputError:
        loads = False
    assert validator.is_valid(values) == loads


def test_the_regression_runs_cover_every_task_and_algorithm():
    paths = ROOT.glob("configs/regression/*.yaml")
    configs = [item.config for path in paths for item in load_items(path)]
    kinds = section_kinds()
    assert {config.algorithm.kind for config in configs} == set(kinds["algorithm"])
    assert {config.degradation.kind for config in configs} >= set(kinds["degradation"]) - {"matrix"}
    assert any(config.segment for config in configs)
    assert all(config.expect for config in configs)


def documented(heading):
    """The rows of the tables under a heading, as lists of cells."""
    text = (ROOT / "docs/config.md").read_text("utf-8")
    section = text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return [line[1:-1].split("|") for line in section.splitlines() if line.startswith("| `")]


def words(cell):
    return re.findall(r"`([^`]+)`", cell)


@pytest.mark.parametrize(
    ("heading", "section"),
    [("Top-level keys", Config), ("expect", Expectations), ("simulate", Simulation)],
)
def test_the_docs_list_every_key_with_its_default(heading, section):
    defaults = {words(key)[0]: words(default) for key, default, _ in documented(heading)}
    assert set(defaults) == set(section.model_fields)
    for key, field in section.model_fields.items():
        default = getattr(field.default, "kind", field.default)
        expected = [] if field.is_required() or default in (None, ()) else [default]
        assert [parse_yaml(word, "").values for word in defaults[key]] == expected, key


@pytest.mark.parametrize("heading", [*section_kinds(), "simulate.noise"])
def test_the_docs_list_every_kind_with_its_keys(heading):
    kinds = section_kinds().get(heading) or by_kind(NoiseSettings)
    common = {"kind", "weight"} if heading == "regularizer" else {"kind"}
    if heading == "algorithm":
        common = set(Parameters.model_fields)
    rows = [row for row in documented(heading) if len(row) == 3]
    listed = {words(kind)[0]: set(words(keys)) for kind, keys, _ in rows}
    assert listed == {kind: set(each.model_fields) - common for kind, each in kinds.items()}
