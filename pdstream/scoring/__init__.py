"""Scores, replays and explains recordings."""
