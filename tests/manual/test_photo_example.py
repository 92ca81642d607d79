"""The README's example, on pictures of every kind."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms

EXAMPLE = Path(__file__).parents[2] / "docs/examples/quantise_photo.py"
rng = np.random.default_rng(0)
# Few enough colours that the right result is the picture itself.
COLOURS = rng.integers(256, size=(20, 3), dtype=np.uint8)[rng.integers(20, size=(12, 16))]
GREY = COLOURS[..., 0]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Saves a picture, runs the example on it, and returns the result as RGBA."""
    monkeypatch.chdir(tmp_path)

    def run(picture, name="in.png", output="out.png", colours=64, **options):
        picture.save(name, **options)
        monkeypatch.setattr(sys, "argv", ["example", name, "--output", output, "--colours", str(colours)])
        runpy.run_path(str(EXAMPLE), run_name="__main__")
        with Image.open(output) as result:
            return np.asarray(result.convert("RGBA"))

    return run


def opaque(pixels):
    return np.asarray(Image.fromarray(pixels).convert("RGBA"))


@pytest.mark.parametrize(
    ("values", "name"),
    [
        (GREY.astype("<u2") * 257, "in.png"),
        ((GREY.astype(int) * 257).astype(">u2"), "in.tiff"),
        (GREY.astype(np.int32) * 257, "in.tiff"),
        (GREY.astype(np.float32) / 255, "in.tiff"),
    ],
)
def test_deep_grey(run, values, name):
    assert_array_equal(run(Image.fromarray(values), name), opaque(GREY))


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "CMYK", "YCbCr", "LAB"])
def test_every_mode(run, mode):
    picture = Image.fromarray(COLOURS).convert(mode, dither=Image.Dither.NONE)
    assert_array_equal(run(picture, "in.tiff")[..., :3], picture.convert("RGB"))


@pytest.mark.parametrize("pixels", [COLOURS[:4, :4], COLOURS[:1, :1], np.zeros((20, 20, 3), np.uint8)])
def test_fewer_pixels_or_colours_than_asked_for(run, pixels):
    assert_array_equal(run(Image.fromarray(pixels.copy())), opaque(pixels.copy()))


@pytest.mark.parametrize("output", ["out.png", "out.gif"])
@pytest.mark.parametrize("mode", ["RGBA", "LA"])
def test_an_alpha_channel(run, mode, output):
    alpha = np.array([0, 100, 255], np.uint8)[rng.integers(3, size=GREY.shape)]
    picture = Image.fromarray(np.dstack([COLOURS, alpha])).convert(mode)
    result = run(picture, output=output)
    assert_array_equal(result[..., 3], alpha if output == "out.png" else 255 * (alpha == 255))
    shown = result[..., 3] > 0
    assert_array_equal(result[shown], np.asarray(picture.convert("RGBA"))[shown])


@pytest.mark.parametrize("mode", ["P", "RGB", "I;16"])
def test_one_clear_colour(run, mode):
    deep = mode == "I;16"
    picture = Image.fromarray(GREY.astype("<u2") * 257) if deep else Image.fromarray(GREY).convert(mode)
    result = run(picture, transparency=picture.getpixel((0, 0)))
    assert_array_equal(result[..., 3] == 0, GREY[0, 0] == GREY)


@pytest.mark.parametrize("colours", [2, 256])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_clear_and_opaque_pixels_stay_so_among_many_colours(run, share, colours):
    pixels = rng.integers(256, size=(30, 30, 4), dtype=np.uint8)
    pixels[..., 3] = 255 * (rng.random((30, 30)) < share)
    result = run(Image.fromarray(pixels), colours=colours)
    assert_array_equal(result[..., 3], pixels[..., 3])
    assert len(np.unique(result.reshape(-1, 4), axis=0)) == (colours if share else 1)


def test_a_turned_photograph_comes_out_upright_with_its_profile(run):
    exif, profile = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif[0x0112] = 6  # the orientation: a quarter turn clockwise
    result = run(Image.fromarray(COLOURS), exif=exif, icc_profile=profile)
    assert_array_equal(result[..., :3], np.rot90(COLOURS, -1))
    with Image.open("out.png") as saved:
        assert saved.info["icc_profile"] == profile


@pytest.mark.parametrize(("output", "message"), [("out.jpg", ".png or .gif"), ("no/out.png", "No such")])
def test_a_bad_output_gets_a_message(run, output, message, capsys):
    with pytest.raises(SystemExit):
        run(Image.fromarray(COLOURS), output=output)
    assert message in capsys.readouterr().err
