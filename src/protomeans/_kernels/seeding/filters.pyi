from protomeans._kernels.assign.packing import Packing

class SeedFilter: ...

class PanelFilter(SeedFilter):
    def __init__(self, packing: Packing, max_bytes: int) -> None: ...

class SketchFilter(SeedFilter):
    def __init__(self, packing: Packing) -> None: ...

MAX_FEATURES: int

class CascadeFilter(SeedFilter):
    def __init__(self, packing: Packing, coarse: Packing) -> None: ...
