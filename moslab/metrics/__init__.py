"""Image quality metrics. Importing this package and listing them loads neither torch nor numba."""

from moslab.metrics.engine import Measurements, measure, measure_files
from moslab.metrics.maps import quality_map
from moslab.metrics.registry import Metric, list_metrics

__all__ = ["Measurements", "Metric", "list_metrics", "measure", "measure_files", "quality_map"]
