"""From any photos to a data set of aligned faces. Importing this loads neither dlib nor torch."""

from moslab.faces.biometrics import biometric_metrics
from moslab.faces.curation import Curation, curate_faces
from moslab.faces.selection import balanced_subset

__all__ = ["Curation", "balanced_subset", "biometric_metrics", "curate_faces"]
