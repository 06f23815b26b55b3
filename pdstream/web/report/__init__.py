"""Self-contained pages to keep and to print."""
