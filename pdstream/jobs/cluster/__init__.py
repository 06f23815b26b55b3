"""Runs jobs on a Dask cluster, whose workers need share no disk with this machine."""
