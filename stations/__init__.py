"""Data in: observations, file readers, distances, pairs, grids and bundled examples."""
