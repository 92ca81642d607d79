"""Reduce a photograph to a few colours: the pixels are the rows, and the centres are the palette."""

import argparse
import time
from importlib.resources import files

import numpy as np
from PIL import Image, ImageOps

from protomeans import KMeans, show_config


def sample_photo():
    """A photograph by danielbuechele (CC BY 2.0), as scikit-learn ships it."""
    return files("sklearn") / "datasets" / "images" / "china.jpg"


def read_picture(path):
    """The first frame, upright, as 8-bit RGBA, and its colour profile if that still applies."""
    with Image.open(path) as file:
        photo = ImageOps.exif_transpose(file)
    profile = photo.info.get("icc_profile") if photo.mode in ("RGB", "RGBA", "P") else None
    if not photo.mode.startswith(("I", "F")):
        return np.array(photo.convert("RGBA")), profile
    # Pillow's own conversion clips these deep greys at 255, so they are scaled here.
    grey = np.nan_to_num(np.asarray(photo, float), posinf=0, neginf=0)
    black, white = min(grey.min(), 0), max(grey.max(), 1 if photo.mode == "F" else 65535)
    level = np.rint(255 * (grey - black) / (white - black))
    alpha = np.where(grey == photo.info.get("transparency"), 0, 255)
    return np.dstack([level, level, level, alpha]).astype(np.uint8), profile


def quantise(pixels, n_colours):
    """Each RGBA pixel's place in a palette of at most so many colours, the palette, and the error."""
    n_colours = min(n_colours, len(np.unique(pixels.view(np.uint32))))
    rows = pixels[:, :3] if pixels[:, 3].min() == 255 else pixels
    model = KMeans(n_colours, random_state=0).fit(rows)
    palette = np.full((n_colours, 4), 255)
    palette[:, : rows.shape[1]] = model.cluster_centers_.round()
    return model.labels_, palette, np.sqrt(model.inertia_ / rows.size)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", nargs="?", help="a picture file (default: one that scikit-learn ships)")
    parser.add_argument("--colours", type=int, default=64, help="from 1 to 256 (default: 64)")
    parser.add_argument(
        "--output", default="quantised.png", help="a PNG or GIF file (default: quantised.png)"
    )
    options = parser.parse_args()
    if not 1 <= options.colours <= 256:
        parser.error("a palette holds from 1 to 256 colours")
    if not options.output.lower().endswith((".png", ".gif")):
        parser.error("the output must be a .png or .gif file")
    try:
        picture, profile = read_picture(options.photo or sample_photo())
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        parser.error(str(error))
    if options.output.lower().endswith(".gif"):  # A GIF's pixels are either clear or opaque.
        picture[..., 3] = np.where(picture[..., 3] < 128, 0, 255)

    # Clear pixels share the last entry of the palette, whatever colours they hide.
    visible = picture[..., 3] > 0
    n_clear = int(not visible.all())
    start = time.perf_counter()
    labels, palette, deviation = [], np.empty((0, 4)), 0.0
    if visible.any():
        labels, palette, deviation = quantise(picture[visible], max(options.colours - n_clear, 1))
    seconds = time.perf_counter() - start
    places = np.full(visible.shape, len(palette) * n_clear, np.uint8)
    places[visible] = labels
    palette = np.vstack([palette, np.zeros((n_clear, 4))]).astype(np.uint8)

    result = Image.fromarray(places)
    result.putpalette(palette[:, :3].tobytes())
    if palette[: len(palette) - n_clear, 3].min(initial=255) < 255:
        result.info["transparency"] = palette[:, 3].tobytes()
    elif n_clear:
        result.info["transparency"] = len(palette) - 1
    try:
        result.save(options.output, icc_profile=profile)
    except OSError as error:
        parser.error(str(error))

    show_config()
    print(f"\n{places.size:,} pixels to {len(palette)} colours in {seconds:.3f} s")
    print(f"root mean square error: {deviation:.2f} of 255")
    print(f"saved {options.output}")


if __name__ == "__main__":
    main()
