"""Image quality from votes to models: arrays and data frames in and out, no Django."""

from moslab.errors import InputError, MoslabWarning, UnavailableError

__version__ = "0.1.0"
__all__ = ["InputError", "MoslabWarning", "UnavailableError", "__version__"]
