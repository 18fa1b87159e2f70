"""Covariates from rasters. Only `covariates` can be imported without the extra `kecil[raster]`."""
