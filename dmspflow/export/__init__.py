"""A selection of the lake as CF NetCDF, ISTP-style CDF, CSV or an xarray Dataset."""
