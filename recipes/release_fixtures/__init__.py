"""Snapshots of what a release promises, taken through its public surface alone.

For a new release, copy `example` and `configs` from the last release's folder, and bring them up
to date with the manual. Then run, from the root of the release's clone:

    python -m tests.released.make_bundles tests/fixtures/release-VERSION
    python -m recipes.release_fixtures tests/fixtures/release-VERSION

The tests in `tests/released` take the same snapshots of today's code, and compare the two.
"""
