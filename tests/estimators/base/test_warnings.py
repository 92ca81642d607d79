"""A warning names the caller's line, so that filters by module and by place work."""

import numpy as np
import pandas as pd
import pytest

from protomeans import KernelKMeans, KMeans, MiniBatchKMeans, PrototypeClassifier, k_means

X = np.arange(12.0).reshape(6, 2)
FRAME = pd.DataFrame(X, columns=["a", "b"])
CALLS = {
    "k_means": lambda: k_means(np.ones((5, 1)), 2),
    "fit_predict": lambda: KMeans(2).fit_predict(np.ones((5, 1))),
    "transform": lambda: KMeans(2).fit(FRAME).transform(X),
    "mini-batch": lambda: MiniBatchKMeans(2, init=X[:2], n_init=3).fit(X),
    "classifier": lambda: PrototypeClassifier(2, init=X[:2], n_init=3).fit(X, [0, 0, 0, 1, 1, 1]),
    "kernel": lambda: KernelKMeans(2, init=[0, 0, 0, 1, 1, 1], n_init=3).fit_transform(X),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_warning_names_the_callers_line(name):
    with pytest.warns((UserWarning, RuntimeWarning)) as caught:
        CALLS[name]()
    place = __file__, CALLS[name].__code__.co_firstlineno
    assert [(warning.filename, warning.lineno) for warning in caught] == [place]
