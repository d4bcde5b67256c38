"""Questions that take several solves: a spectrum, a tuned option, and scattering."""
