"""Known distortions at known levels, and ladders of them for a folder of references."""

from moslab.distortions.encoders import Encoder
from moslab.distortions.ladder import Ladder, make_ladder
from moslab.distortions.registry import Distortion, distort, list_distortions, parse_steps
from moslab.distortions.watermark import read_watermark

__all__ = [
    "Distortion",
    "Encoder",
    "Ladder",
    "distort",
    "list_distortions",
    "make_ladder",
    "parse_steps",
    "read_watermark",
]
