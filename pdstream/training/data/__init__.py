"""Cohorts, their labels and their features."""
