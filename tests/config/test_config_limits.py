"""A config cannot run code or exhaust the machine, and may come from any editor."""

import pytest

from nqrestore.config.yaml_reader import read_yaml
from nqrestore.errors import InputError

MULTIPLYING = "a0: &a0 [x, x]\n" + "".join(
    f"a{level + 1}: &a{level + 1} [{', '.join([f'*a{level}'] * 9)}]\n" for level in range(9)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# a long remark\n" * 20_000, "larger than the limit"),
        ("a: " + "[" * 5000 + "]" * 5000, "nesting is limited"),
        ("a: &a [*a]", "nesting is limited"),
        (MULTIPLYING, "limited to 50000 values"),
        ("a: !!python/name:math.pi", "tags are not allowed"),
    ],
    ids=["size", "nesting", "cycle", "aliases", "tag"],
)
def test_limits(tmp_path, text, cause):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_yaml(tmp_path / "a.yaml")


def test_pasted_no_break_spaces_indent_but_stay_in_names(tmp_path):
    (tmp_path / "a.yaml").write_text("a:\n\xa0\xa0b:\xa0my\xa0scan.png\n", "utf-16", newline="\r\n")
    assert read_yaml(tmp_path / "a.yaml").values == {"a": {"b": "my\xa0scan.png"}}
