"""Meshes, interpolation and special functions: plain arrays in and out."""
