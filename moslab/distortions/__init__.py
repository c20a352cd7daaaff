"""Known distortions at known levels, and ladders of them for a folder of references."""

from moslab.distortions.ladder import Ladder, make_ladder
from moslab.distortions.registry import Distortion, distort, list_distortions, parse_steps

__all__ = ["Distortion", "Ladder", "distort", "list_distortions", "make_ladder", "parse_steps"]
