"""Self-contained HTML reports. Not public: the commands and the site write them."""

__all__: list[str] = []
