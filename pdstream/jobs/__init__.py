"""Spreads work over processes or a cluster, and tells whether it was done before."""
