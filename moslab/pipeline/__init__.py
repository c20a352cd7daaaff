"""The whole analysis: from images and human scores, through a fusion of metrics, to a no-reference model."""

from typing import TYPE_CHECKING

from moslab.lazy import lazy_names
from moslab.pipeline.options import PipelineOptions

if TYPE_CHECKING:
    from moslab.pipeline.run import run_pipeline

__all__ = ["PipelineOptions", "run_pipeline"]
__getattr__ = lazy_names(__name__, run_pipeline="run")
