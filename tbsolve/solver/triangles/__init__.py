"""The lowest levels of H on ever finer meshes of triangles."""
