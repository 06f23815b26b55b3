"""Baum-Welch statistics and the i-vector's posterior."""
