"""Causal, bounded operators: `push(chunk)` returns what became ready, `reset()` forgets."""
