"""Survey plots of the lake's tables, as PNG or PDF."""
