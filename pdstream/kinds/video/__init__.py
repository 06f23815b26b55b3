"""Video, whose pictures become silhouettes before they reach the bus."""
