"""The public estimators, read from the export tables so that a new one is tested with no further line."""

import protomeans
import protomeans.dask
from protomeans._estimators.base.estimator import Estimator

EXPORTS = {
    f"{prefix}{name}": getattr(module, name)
    for prefix, module in (("", protomeans), ("dask.", protomeans.dask))
    for name in module.__all__
}
ESTIMATORS = {
    name: value for name, value in EXPORTS.items() if isinstance(value, type) and issubclass(value, Estimator)
}
