from protomeans._arrays import Indices
from protomeans._kernels.assign.packing import Packing

class Panels:
    def __init__(
        self, packing: Packing, block_size: int, max_bytes: int, order: Indices | None = None
    ) -> None: ...
