"""Pictures of fitted models. Each function draws on `ax`, or on a new figure, and returns the axes.

This module needs matplotlib: ``pip install "protomeans[plot]"``.
"""

from protomeans._plot.curves import convergence, cv_curve, k_curve, restarts
from protomeans._plot.regions import boundary, clusters
from protomeans._plot.silhouettes import silhouette
from protomeans._plot.tree import tree

__all__ = ["boundary", "clusters", "convergence", "cv_curve", "k_curve", "restarts", "silhouette", "tree"]
