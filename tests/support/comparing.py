"""An assertion that `numpy.testing` lacks in the oldest NumPy that is tested."""

from numpy.testing import assert_allclose


def assert_strictly_close(actual, desired, **tolerances):
    """`assert_allclose(strict=True)` of NumPy 2: the shapes and dtypes agree too."""
    assert (actual.shape, actual.dtype) == (desired.shape, desired.dtype)
    assert_allclose(actual, desired, **tolerances)
