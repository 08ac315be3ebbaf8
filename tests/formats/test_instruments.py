"""The files of cameras and microscopes, each against its own library."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from nqrestore.errors import InputError, InputWarning, collected_warnings
from nqrestore.formats.limits import EXTRAS
from nqrestore.formats.meaning import Optics
from nqrestore.formats.picture import Picture
from nqrestore.formats.registry import read_picture, write_picture

RGB = np.random.default_rng(0).integers(0, 256, (12, 18, 3), np.uint8)


@pytest.fixture
def vendor(real_data):
    return real_data / "formats" / "vendor"


def assert_is(picture, pixels, axes, spacing):
    assert picture.pixels.dtype == pixels.dtype and np.array_equal(picture.pixels, pixels)
    assert (picture.axes, picture.spacing) == (axes, pytest.approx(spacing, rel=1e-4))


def test_czi(vendor):
    picture = read_picture(path := vendor / "LLS7_small.czi")
    pixels = pytest.importorskip("czifile").imread(path).squeeze()
    assert_is(picture, pixels, "tkzyx", dict.fromkeys("zyx", 0.144992))
    assert picture.optics == Optics(1.0, (0.642, 0.561), 1.33, None, (0.561, 0.488))


@pytest.mark.parametrize("compression", ["zstd0:", "zstd1:PreProcess=HiLoByteUnpack"])
@pytest.mark.parametrize("colours", [1, 3])
def test_czi_scenes_as_the_maker_s_library_writes_them(tmp_path, compression, colours):
    czi = pytest.importorskip("pylibCZIrw.czi")
    scenes = np.random.default_rng(0).integers(0, 60000, (2, 6, 8, colours), np.uint16)
    with czi.create_czi(str(tmp_path / "in.czi"), compression_options=compression) as file:
        for number, scene in enumerate(scenes):
            file.write(scene, location=(50000 * number, 9000 * number), scene=number)
    picture = read_picture(tmp_path / "in.czi")
    assert picture.axes == "pyxc"[: 3 + (colours == 3)]
    np.testing.assert_array_equal(picture.pixels, scenes[..., ::-1].squeeze())


def test_nd2(vendor):
    picture = read_picture(path := vendor / "example-zstack.nd2")
    pixels = pytest.importorskip("nd2").imread(path)
    assert_is(picture, pixels, "zyx", {"z": 6, "y": 0.32339, "x": 0.32339})
    assert picture.optics == Optics(0.75, (0.512,), 1.0, "widefield", (0.405,))


def test_lif(vendor):
    liffile, path = pytest.importorskip("liffile"), vendor / "xz-example.lif"
    with pytest.warns(InputWarning, match="xzt .* xzy .* The first is read"):
        first = read_picture(path)
    assert_is(first, liffile.imread(path, 0), "tkzx", {"z": 0.14028, "x": 0.14028})
    second = read_picture(f"{path}:xzy")
    assert_is(second, liffile.imread(path, 1), "ykzx", {**first.spacing, "y": 0.22906})
    assert (first.optics.numerical_aperture, first.optics.kind) == (1.3, "confocal")
    assert first.optics.wavelengths == pytest.approx((0.517, 0.659), abs=0.001)


def test_mrc(vendor):
    picture = read_picture(path := vendor / "EMD-3197.map")
    assert_is(picture, pytest.importorskip("mrcfile").read(path), "zyx", dict.fromkeys("zyx", 1.14))
    assert picture.placement.origin == pytest.approx((-2.28, 0, 0))


def test_heic(vendor):
    pixels = np.array(pytest.importorskip("pi_heif").open_heif(vendor / "arrow.heic"))
    picture = read_picture(vendor / "arrow.heic")
    assert_is(picture, pixels, "yxc", {})
    tags = Image.Exif()
    tags.load(picture.headers["exif"])
    assert (tags[0x010F], tags.get(0x0112)) == ("Apple", None)


@pytest.mark.parametrize("name", ["arrow.heic", "colorchart.dng", "LLS7_small.czi", "EMD-3197.map"])
def test_a_vendor_file_cut_short_is_refused(vendor, tmp_path, name):
    whole = (vendor / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="cut short"):
        read_picture(tmp_path / name)


def test_dng(vendor):
    with pytest.importorskip("rawpy").imread(str(vendor / "colorchart.dng")) as raw:
        linear = {"gamma": (1, 1), "no_auto_bright": True, "output_bps": 16}
        pixels = raw.postprocess(use_camera_wb=True, **linear)
    assert_is(read_picture(vendor / "colorchart.dng"), pixels, "yxc", {})


@pytest.mark.filterwarnings("ignore:.*leaves out")
@pytest.mark.parametrize("name", ["in.dng", "in.tif"])
def test_a_raw_file_is_developed_to_linear_light_and_not_its_preview(tmp_path, name):
    pytest.importorskip("rawpy")
    sensor = np.repeat([400, 800], 64 * 32).reshape(64, 64).astype(np.uint16)
    camera = [(271, 2, 0, "Made"), (272, 2, 0, "Up"), (50706, 1, 4, b"\1\4\0\0")]
    mosaic = [(33421, 3, 2, (2, 2)), (33422, 1, 4, b"\0\1\1\2"), (50717, 3, 1, 4000)]
    with tifffile.TiffWriter(tmp_path / name) as file:
        file.write(RGB, subfiletype=1, subifds=1, extratags=camera, metadata=None)
        file.write(sensor, photometric="cfa", extratags=mosaic, metadata=None)
    picture = read_picture(tmp_path / name)
    assert (picture.sizes, picture.transfer) == ({"y": 64, "x": 64, "c": 3}, "linear")
    np.testing.assert_allclose(picture.pixels[[10, 50], 30] / 65535, [[0.1] * 3, [0.2] * 3], 0.01)
    write_picture(tmp_path / "out.png", picture)
    assert read_picture(tmp_path / "out.png").transfer == "linear"
    write_picture(tmp_path / "out.bmp", picture)
    assert read_picture(tmp_path / "out.bmp").pixels[50, 30].tolist() == [124] * 3


@pytest.mark.parametrize("suffix", [".jxl", ".jp2", ".j2k"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("axes", ["yx", "yxc"])
def test_jpeg_xl_and_2000_lose_nothing(tmp_path, suffix, dtype, axes):
    samples = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (9, 7, 4), dtype)
    pixels = samples[..., :3] if "c" in axes else samples[..., 0]
    write_picture(tmp_path / f"out{suffix}", Picture(pixels, axes, samples[..., 3]))
    picture = read_picture((tmp_path / f"out{suffix}").rename(tmp_path / "unnamed"))
    assert_is(picture, pixels, axes, {})
    np.testing.assert_array_equal(picture.alpha, samples[..., 3])
    assert "unread" not in picture.headers


@pytest.mark.skipif(not shutil.which("cjxl"), reason="needs libjxl's cjxl")
@pytest.mark.parametrize(
    ("option", "lost"),
    [
        ("color_space=RGB_D65_SRG_Rel_SRG", False),
        ("color_space=RGB_D65_DCI_Rel_SRG", True),
        ("color_space=RGB_D65_SRG_Rel_PeQ", True),
        ("icc_pathname=profile.icc", True),
    ],
)
def test_a_jpeg_xl_profile_is_named_as_lost(tmp_path, option, lost):
    (tmp_path / "in.ppm").write_bytes(b"P6 18 12 65535\n" + RGB.repeat(2).tobytes())
    (tmp_path / "profile.icc").write_bytes(imagecodecs.cms_profile("adobergb"))
    command = ["cjxl", "in.ppm", "in.jxl", "-d", "0", "-x", option]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    picture = read_picture(tmp_path / "in.jxl")
    assert picture.transfer == (None if lost else "srgb")
    with collected_warnings() as messages:
        write_picture(tmp_path / "out.png", picture)
    assert ["colour profile" in each for each in messages] == [True] * lost


def test_deep_jpeg_xl_cannot_be_labelled_srgb(tmp_path):
    with pytest.warns(InputWarning, match="sRGB curve"):
        write_picture(tmp_path / "out.jxl", Picture(RGB * np.uint16(257), "yxc", transfer="srgb"))


def test_jpeg_xl_is_measured_before_it_is_decoded(tmp_path, monkeypatch):
    monkeypatch.setattr("nqrestore.formats.limits.MAX_VALUES", 10)
    for rows, columns in ((16, 40), (700, 33), (30, 40)):
        (tmp_path / "in.jxl").write_bytes(
            imagecodecs.jpegxl_encode(np.zeros((rows, columns), "u1"))
        )
        with pytest.raises(InputError, match=f"declares {rows} x {columns} "):
            read_picture(tmp_path / "in.jxl")


def test_avif_is_upright_and_keeps_ten_bits(tmp_path):
    tags = Image.Exif()
    tags[0x0112] = 6
    Image.fromarray(RGB).save(tmp_path / "in.avif", exif=tags, subsampling="4:4:4")
    with Image.open(tmp_path / "in.avif") as image:
        upright = ImageOps.exif_transpose(image)
    np.testing.assert_allclose(read_picture(tmp_path / "in.avif").pixels, upright, atol=2)
    deep = RGB * np.uint16(4) + 3
    (tmp_path / "in.avif").write_bytes(imagecodecs.avif_encode(deep, 100, bitspersample=10))
    np.testing.assert_allclose(
        read_picture(tmp_path / "in.avif").pixels / 65535, deep / 1023, atol=1e-5
    )


def test_mrc_keeps_its_voxels_and_tells_a_stack_from_a_volume(tmp_path):
    mrcfile = pytest.importorskip("mrcfile")
    voxels = np.arange(60, dtype=np.float32).reshape(3, 4, 5)
    with mrcfile.new(tmp_path / "in.mrc", voxels) as file:
        file.voxel_size = (1, 2, 3)
        file.header.mapc, file.header.maps = 3, 1
    picture = read_picture(tmp_path / "in.mrc")
    assert_is(picture, voxels, "xyz", {"x": 0.1, "y": 0.2, "z": 0.3})
    write_picture(tmp_path / "out.mrc", picture)
    with mrcfile.open(tmp_path / "out.mrc") as file:
        np.testing.assert_array_equal(file.data, voxels.T)
        assert file.voxel_size.item() == pytest.approx((1, 2, 3))
    write_picture(tmp_path / "stack.mrc", Picture(voxels, "tyx"))
    assert read_picture(tmp_path / "stack.mrc").axes == "nyx"


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_in_and_out(tmp_path, version):
    zarr = pytest.importorskip("zarr")
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": letter, "type": "space", "unit": "nanometer"} for letter in "zyx"]
    steps = [{"type": "scale", "scale": [1, 200, 65, 65]}]
    steps += [{"type": "translation", "translation": [0, 3, 2, 1]}]
    scales = {
        "multiscales": [
            {"axes": axes, "datasets": [{"path": "s0", "coordinateTransformations": steps}]}
        ]
    }
    attributes = scales if version == 2 else {"ome": scales}
    stack = np.arange(120, dtype=np.uint16).reshape(2, 3, 4, 5)
    group = zarr.create_group(tmp_path / "in.zarr", zarr_format=version, attributes=attributes)
    group.create_array("s0", data=stack)
    picture = read_picture(tmp_path / "in.zarr")
    assert_is(picture, stack, "kzyx", {"z": 200, "y": 65, "x": 65})
    for _ in range(2):  # The second replaces the first.
        write_picture(tmp_path / "out.ome.zarr", picture)
    written = zarr.open_group(tmp_path / "out.ome.zarr", mode="r")
    (scale,) = written.attrs["multiscales"]
    assert (scale["axes"], scale["datasets"][0]["coordinateTransformations"]) == (axes, steps)
    np.testing.assert_array_equal(written["0"], stack, strict=True)


@pytest.mark.parametrize("suffix", [".tga", ".pcx", ".sgi"])
def test_imageio_reads_the_rest(tmp_path, suffix):
    Image.fromarray(RGB).save(tmp_path / f"in{suffix}")
    assert_is(read_picture(tmp_path / f"in{suffix}"), RGB, "yxc", {})


@pytest.mark.parametrize(
    ("name", "content", "title"),
    [("v.nrrd", b"?", "NRRD"), ("v", b"NRRD0004\n", "NRRD"), ("a.hdr", b"ENVI\nsamples", "ENVI")],
)
def test_a_known_format_is_refused_by_name(tmp_path, name, content, title):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"not supported: {title}. Convert"):
        read_picture(tmp_path / name)


@pytest.mark.parametrize(
    ("suffix", "module", "package"),
    [
        (".dng", "raw", "rawpy"),
        (".heic", "heic", "pi_heif"),
        (".czi", "czi", "czifile"),
        (".nd2", "nikon", "nd2"),
        (".lif", "lif", "liffile"),
        (".mrc", "mrc", "mrcfile"),
        (".zarr", "ngff", "zarr"),
    ],
)
def test_a_missing_extra_names_its_command(tmp_path, monkeypatch, suffix, module, package):
    monkeypatch.delitem(sys.modules, f"nqrestore.formats.{module}", raising=False)
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / f"in{suffix}").write_bytes(b"?")
    with pytest.raises(InputError, match=rf"pip install 'nqrestore\[{EXTRAS[package]}\]'"):
        read_picture(tmp_path / f"in{suffix}")


def test_each_extra_installs_its_package_and_a_plain_job_needs_none(tmp_path):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for package, extra in EXTRAS.items():
        assert package.replace("_", "-") in " ".join(extras[extra])
        assert extra in extras["all"][0]
    Image.fromarray(RGB).save(tmp_path / "in.jpg")
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({list(EXTRAS)})); import nqrestore, sys; "
        "nqrestore.denoise(sys.argv[1], output=sys.argv[2], algorithm='direct')"
    )
    subprocess.run(
        [sys.executable, "-c", script, tmp_path / "in.jpg", tmp_path / "o.tif"], check=True
    )
