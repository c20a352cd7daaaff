"""From any photos to a data set of aligned faces. Importing this loads neither dlib nor torch."""

from moslab.faces.curation import Curation, curate_faces

__all__ = ["Curation", "curate_faces"]
