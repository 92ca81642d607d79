"""Scores of a clustering that need no true classes, as in `sklearn.metrics`, and with weights."""

from protomeans._estimators.metrics import (
    calinski_harabasz_score,
    davies_bouldin_score,
    silhouette_samples,
    silhouette_score,
)

__all__ = ["calinski_harabasz_score", "davies_bouldin_score", "silhouette_samples", "silhouette_score"]
