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
    try:
        with Image.open(options.photo or sample_photo()) as file:
            photo = ImageOps.exif_transpose(file).convert("RGB")
    except OSError as error:
        parser.error(str(error))
    pixels = np.asarray(photo).reshape(-1, 3)

    start = time.perf_counter()
    model = KMeans(options.colours, random_state=0).fit(pixels)
    seconds = time.perf_counter() - start

    result = Image.fromarray(model.labels_.astype(np.uint8).reshape(photo.height, photo.width))
    result.putpalette(model.cluster_centers_.round().astype(np.uint8).tobytes())
    result.save(options.output)

    show_config()
    print(f"\n{len(pixels):,} pixels to {options.colours} colours in {seconds:.3f} s")
    print(f"root mean square error: {np.sqrt(model.inertia_ / pixels.size):.2f} of 255")
    print(f"saved {options.output}")


if __name__ == "__main__":
    main()
