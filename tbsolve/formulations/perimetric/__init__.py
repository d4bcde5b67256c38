"""The coordinate formulation: the Schrödinger equation on a perimetric mesh, for L = 0.

The side opposite particle a is r_a = u_b + u_c, and each perimetric u runs freely from 0 up.
"""
