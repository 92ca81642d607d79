"""The functions of `scipy.cluster.vq`, with SciPy's meanings. SciPy itself is not needed.

Here a distortion is a mean distance, not a squared one, and a 1-D array is a column of observations.
"""

from protomeans._estimators.flat.vq import ClusterError, kmeans, kmeans2, vq, whiten

__all__ = ["ClusterError", "kmeans", "kmeans2", "vq", "whiten"]
