"""From globs, lists, placeholders and sweeps to items. Nothing is solved here."""

from pathlib import Path

import pytest

from nqrestore.config.loader import load_items, load_together
from nqrestore.config.overrides import parse_override
from nqrestore.errors import InputError

pytestmark = pytest.mark.usefixtures("folder")


def touch(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()


def names(key, *assignments, **values):
    items = load_items(values, [parse_override(each) for each in assignments])
    return [getattr(item.config, key) for item in items]


def test_a_glob_is_in_natural_order_without_sidecars_or_headers():
    touch("s10.cfl", "s10.hdr", "s9.nii.gz", "s9.nii.gz.run.yaml", "s9.nii.gz.log.csv", "sub/a.png")
    pattern = "out/{index:02d}-{stem}{suffix}"
    assert names("output", input="s*", output=pattern) == ["out/00-s9.nii.gz", "out/01-s10.cfl"]


def test_a_tree_is_mirrored():
    touch("raw/a.png", "raw/day/one/a.png")
    outputs = names("output", input="raw/**/*.png", output="out/{folder}/{parent}_{name}")
    assert outputs == ["out/raw_a.png", "out/day/one/one_a.png"]


def test_a_glob_keeps_its_member():
    touch("a.h5", "b.h5")
    assert names("input", input="*.h5:/exchange/data") == [f"{s}.h5:/exchange/data" for s in "ab"]


def test_a_folder_is_one_input():
    touch("scans/knee.2/1.dcm", "scans/knee.2/2.dcm", "scans/hip/1.dcm", "scans/notes.txt")
    (item,) = load_items({"input": "scans/hip"})
    assert not item.batched
    assert names("output", input="scans/*/", output="{stem}.tif") == ["hip.tif", "knee.2.tif"]


@pytest.mark.parametrize("name", ["a[1].png", "{stem}.png", "what?.png", "{1}.png"])
def test_a_real_name_is_no_pattern(name):
    touch(name, f"clean/{name}", "a1.png", "whatx.png")
    (item,) = load_items({"input": name, "reference": f"clean/{name}", "output": "out/{name}"})
    assert not item.batched
    assert (item.config.reference, item.config.output) == (f"clean/{name}", f"out/{name}")


def test_names_are_relative_to_the_config_whatever_its_folder_is_called(config):
    home = "run [1] {stem}"
    touch(f"{home}/a.png", f"{home}/b.png", f"{home}/psf.tif")
    lines = ["input: '*.png'", "output: out/{stem}.tif", "degradation: blur"]
    path = config(*lines, "sweep: {degradation.psf: [psf.tif]}", name=f"{home}/job.yaml")
    first, _ = load_items(path)
    assert first.config.output == f"{home}/out/a.tif"
    assert first.config.degradation.psf == f"{home}/psf.tif"
    assert first.overviews == {"summary": f"{home}/out/summary.csv"}


def test_each_input_has_its_reference():
    touch("a.png", "b.png", "clean/a.tif", "clean/b.tif")
    wanted = ["clean/a.tif", "clean/b.tif"]
    assert names("reference", input="*.png", reference="clean/{stem}.tif") == wanted
    assert names("reference", input=["b.png", "a.png"], reference=wanted[::-1]) == wanted[::-1]
    with pytest.raises(InputError, match="1 files for 2 inputs"):
        names("reference", input="*.png", reference=wanted[:1])


def test_a_file_that_one_item_lacks_stops_only_check():
    touch("a.png", "b.png", "clean/a.png")
    values = {"input": "*.png", "reference": "clean/{name}"}
    assert len(load_items(values)) == 2
    with pytest.raises(InputError, match=r"clean/b\.png does not exist"):
        load_items(values, every_file=True)
    with pytest.raises(InputError, match=r"clan/a\.png does not exist"):
        load_items(values | {"reference": "clan/{name}"})


def test_a_sweep_is_every_combination():
    sweep = {"regularizer.weight": [1, 0.5], "regularizer": ["tv", {"kind": "tvq", "q": 0.7}]}
    items = load_items({"input": "phantom", "output": "{regularizer}_{weight}.npy", "sweep": sweep})
    assert [(i.config.output, *i.config.regularizer.model_dump().values())[:3] for i in items] == [
        ("tv_1.npy", "tv", 1),
        ("tvq-0.7_1.npy", "tvq", 1),
        ("tv_0.5.npy", "tv", 0.5),
        ("tvq-0.7_0.5.npy", "tvq", 0.5),
    ]


def test_a_flag_pins_a_swept_key_and_reaches_into_a_swept_section():
    values = {"input": "phantom", "sweep": {"seed": [1, 2], "regularizer": ["tv", "potts"]}}
    terms = names("regularizer", "seed=5", "regularizer.weight=3", **values)
    assert [(term.kind, term.weight) for term in terms] == [("tv", 3), ("potts", 3)]
    assert names("seed", "seed=5", **values) == [5, 5]
    assert names("seed", "sweep.seed=[7]", **values) == [7, 7]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"output": "out.png"}, "Put {stem} in the name"),
        ({"input": ["a.png", "sub/a.png"], "output": "o/{stem}.png"}, "{parent}"),
        ({"input": ["a.png", "./a.png"], "output": "o/{stem}.png"}, "collide"),
        ({"output": "o/{stem}.png", "sweep": {"seed": [1, 2]}}, "Put {seed} in the name"),
        ({"output": "{name}"}, "would overwrite the input"),
        ({"output": "link/{name}"}, "would overwrite the input"),
        ({"input": "a*.png", "output": "{stem}2.png"}, "would overwrite the input"),
        ({"output": "o/{stem}.png", "plot": "o/{stem}.png"}, "is the output too"),
        ({"output": "o/{stem}.csv", "summary": "o/a.csv"}, "is the output too"),
        ({"output": "o/{stme}.png"}, "Did you mean 'stem'?"),
        ({"input": "*.jpg"}, "no file matches"),
        ({"reference": "sub/*.png"}, "write {stem}"),
    ],
)
def test_a_batch_is_refused_before_any_work(values, words):
    touch("a.png", "a2.png", "sub/a.png")
    Path("link").symlink_to(".")
    with pytest.raises(InputError) as caught:
        load_items({"input": "*.png"} | values)
    assert words in str(caught.value)


def test_two_configs_cannot_share_an_output(config):
    paths = [config("input: phantom", "output: out.png", name=f"{s}.yaml") for s in "ab"]
    with pytest.raises(InputError, match=r"a\.yaml and b\.yaml would both write out\.png"):
        load_together(paths, [])
    items = load_together(paths, [parse_override("output={config}.png")])
    assert [item.name for item in items] == ["a.png", "b.png"]


def test_earlier_outputs_among_the_inputs_are_left_out():
    touch("a.png", "a_out.png", "a_out.png.run.yaml", "b.png")
    assert names("input", input="*.png", output="{stem}_out.png") == ["a.png", "b.png"]
