"""Product and residual codes, one row at a time."""

import numpy as np

from reference.distance import nearest, squared_distances


def product_codes(X, codebooks):
    ends = np.cumsum([codebook.shape[1] for codebook in codebooks])
    return np.array(
        [nearest(part, book) for part, book in zip(np.hsplit(X, ends[:-1]), codebooks, strict=True)]
    ).T


def residual_codes(X, codebooks, width):
    """Keep the `width` best of all the extensions.

    A tie goes to the better prefix, and then to the lower entry.
    """
    codes = []
    for row in X:
        beam = [((), row)]
        for codebook in codebooks:
            errors = squared_distances(np.array([left for _, left in beam]), codebook)
            ranked = sorted(np.ndindex(errors.shape), key=lambda pair: (errors[pair], pair))[:width]
            beam = [
                ((*beam[parent][0], entry), beam[parent][1] - codebook[entry]) for parent, entry in ranked
            ]
        codes.append(beam[0][0])
    return np.array(codes)
