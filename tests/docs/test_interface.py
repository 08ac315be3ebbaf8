"""What a user finds by asking the program itself: docstrings, names, hints and --help."""

import doctest
import inspect
import re

import numpy as np
import pytest

import nqrestore
from nqrestore.cli.main import cli

FUNCTIONS = [name for name in nqrestore.__all__ if name.islower()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_gives_every_parameter_and_a_true_example(name):
    function = getattr(nqrestore, name)
    documented = re.findall(r"^\**(\w+)(?: : .*)?\n    \S", inspect.getdoc(function), re.M)
    assert set(documented) >= set(inspect.signature(function).parameters)
    (example,) = doctest.DocTestFinder().find(function, globs={})
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 1
    assert outcome.failed == 0


def test_dir_shows_the_public_names_alone():
    assert [name for name in dir(nqrestore) if name[0] != "_"] == sorted(nqrestore.__all__)


@pytest.mark.parametrize(
    ("name", "keyword", "hint"),
    [
        ("denoise", "wieght", "'weight'"),
        ("denoise", "regulariser", "'regularizer'"),
        ("denoise", "max_iterations", "algorithm={'max_iterations': ...}"),
        ("deblur", "boundry", "'boundary'"),
        ("inpaint", "mising", "'missing'"),
        ("mri", "trajectories", "'trajectory'"),
        ("ct", "centre", "'center'"),
    ],
)
def test_a_mistyped_keyword_gets_a_hint(name, keyword, hint):
    with pytest.raises(nqrestore.InputError, match=re.escape(f"Did you mean {hint}?")):
        getattr(nqrestore, name)(np.eye(8), **{keyword: 1})


@pytest.mark.parametrize("name", cli.commands)
def test_help_describes_every_option_in_words(name, command):
    shown = command(f"{name} --help").stdout
    for option in cli.commands[name].params:
        if option.param_type_name == "option":
            assert option.opts[-1] in shown
            assert len(option.help.partition("[default")[0].split()) >= 2, option.opts


def test_help_starts_with_the_few_everyday_options(command):
    first = command("deblur --help").stdout.partition("Common options:\n")[2].partition("\n\n")[0]
    assert re.findall(r"--[a-z-]+", first) == ["--output", "--strength", "--fast", "--report"]


@pytest.mark.parametrize(
    ("silence", "flags", "said"), [(0, "", True), (0, "--quiet", False), (1e9, "", False)]
)
def test_a_long_choice_says_what_it_is_trying(
    silence, flags, said, folder, pictures, command, monkeypatch
):
    monkeypatch.setattr("nqrestore.cli.progress._LONG_SILENCE", silence)
    pictures("a.png", size=48)
    assert ("Still choosing" in command(f"denoise in/a.png -o a.png {flags}").stderr) == said
