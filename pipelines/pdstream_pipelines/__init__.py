"""Pipelines, registered through the `pdstream.pipelines` entry points, and their bundles."""
