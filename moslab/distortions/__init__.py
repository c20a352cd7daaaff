"""Known distortions at known levels, and ladders of them for a folder of references."""

from moslab.distortions.encoders import Encoder
from moslab.distortions.ladder import Ladder, make_ladder
from moslab.distortions.registry import distort
from moslab.distortions.watermark import read_watermark

__all__ = ["Encoder", "Ladder", "distort", "make_ladder", "read_watermark"]
