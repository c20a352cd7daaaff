"""Full-reference metrics fused into one score on the human scale: the pseudo-MOS."""

from typing import TYPE_CHECKING

from moslab.lazy import lazy_names

if TYPE_CHECKING:
    from moslab.fusion.model import Fusion, load_fusion
    from moslab.fusion.tables import fuse

__all__ = ["Fusion", "fuse", "load_fusion"]
__getattr__ = lazy_names(__name__, Fusion="model", load_fusion="model", fuse="tables")
