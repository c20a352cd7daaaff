"""Self-contained HTML reports. Internal: the commands and the site write them."""
