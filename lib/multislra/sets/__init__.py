"""The constraint sets: pseudo-projection, distances, tangent and normal spaces."""
