from protomeans._arrays import Indices
from protomeans._kernels.frame import Frame

class Panels:
    def __init__(
        self, frame: Frame, bundle_size: int, max_bytes: int, order: Indices | None = None
    ) -> None: ...
