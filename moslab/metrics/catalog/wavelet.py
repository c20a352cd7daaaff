"""The metrics that work on a pyramid's or a wavelet transform's bands."""

from moslab.metrics.registry import Metric

METRICS = (
    Metric(
        name="vif",
        function="information:vif",
        higher_is_better=True,
        best=1,
        least_size=72,
        paper="Sheikh and Bovik 2006",
        conventions="Y8; steerable pyramid, 4 levels, 2 orientations; noise variance 0.4; over 1 if contrast rose; "
        "a flat reference gives 1 for a flat image and 0 for any other",
        verified="published values",
    ),
    Metric(
        name="ifc",
        function="information:ifc",
        higher_is_better=True,
        least_size=72,
        paper="Sheikh, Bovik and de Veciana 2005",
        conventions="Y8; the bands of `vif`; bits a pixel, with no upper bound",
        verified="a second implementation",
    ),
    Metric(
        name="vifc",
        function="information:vifc",
        higher_is_better=True,
        best=1,
        least_size=72,
        paper="Sheikh and Bovik 2006",
        conventions="0.8 `vif` on Y8, 0.1 each on 8-bit full-range Cb and Cr; a flat channel of the reference is "
        "left out",
        verified="NumPy formula",
    ),
)
