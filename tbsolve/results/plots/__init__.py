"""Figures of a result and of a scan. Nothing here touches matplotlib's global state."""

from tbsolve.results.plots.state import save_figures

__all__ = ["save_figures"]
