"""With ``array.query-planning`` on. Dask reads that setting once, so this file runs itself anew."""

import os
import subprocess
import sys


def test_arrays_that_are_expressions_give_the_local_results():
    environment = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True", "DASK_SCHEDULER": "synchronous"}
    subprocess.run([sys.executable, __file__], env=environment, check=True)


def main():
    import dask.array as da
    import dask.dataframe as dd
    import numpy as np
    import pandas as pd
    import pytest
    from numpy.testing import assert_allclose, assert_array_equal

    import protomeans
    from protomeans.dask import KMeans

    X, weights = np.random.default_rng(0).normal(size=(90, 4)).astype(np.float32), np.arange(90) % 4
    array = da.from_array(X / 2, (40, 3)) * 2
    assert hasattr(array, "expr")
    frame = dd.from_pandas(pd.DataFrame(X), 3)
    lazy_weights = da.from_array(weights, 25)

    def first_rows(data, n_clusters, random_state):
        assert isinstance(data, da.Array)
        return data[:n_clusters].compute()

    for data, init, given in [
        (array, first_rows, lazy_weights),
        (array.persist(), X[:3], weights),
        (frame, X[:3], dd.from_pandas(pd.Series(weights), 2)),
        (X, X[:3], 2),
    ]:
        model = KMeans(3, init=init, n_init=1, max_iter=3).fit(data, sample_weight=given)
        local = protomeans.KMeans(3, init=X[:3], max_iter=3).fit(data, sample_weight=given)
        assert_array_equal(local.predict(X), local.labels_)
        assert_allclose(model.cluster_centers_, local.cluster_centers_, rtol=1e-6)
        assert_allclose(model.score(data), local.score(X), rtol=1e-6)
        for lazy, expected in [
            (model.labels_ + 1, local.labels_ + 1),
            (model.predict(data), local.labels_),
            (model.transform(data), local.transform(X)),
            (model.decode(model.encode(data)), local.decode(local.labels_)),
        ]:
            assert isinstance(lazy, da.Array)
            assert_allclose(lazy.compute(), expected, rtol=1e-5)
        assert_array_equal(model.to_local(compute_labels=True).labels_, local.labels_)
    assert_array_equal(frame.assign(label=model.predict(frame)).label.compute(), local.labels_)
    assert KMeans(3, random_state=0).fit(array).inertia_ < 1.2 * -local.score(X)
    with pytest.raises(ValueError, match=r"-1\.0 at row 0"):
        model.fit(array, sample_weight=lazy_weights - 1)


if __name__ == "__main__":
    main()
