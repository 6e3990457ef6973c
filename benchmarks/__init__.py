"""Speed measurements. Run them all with `make benchmark`."""
