"""Figures of a result and of a scan. Nothing here touches matplotlib's global state."""
