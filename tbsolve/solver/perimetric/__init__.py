"""The lowest levels of H on ever finer perimetric meshes."""
