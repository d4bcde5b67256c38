"""The error of the last of a sequence of ever better values, of any quantity."""

from collections.abc import Sequence

# Changes that shrink more slowly than this are summed as if they shrank at this rate; arbitrary.
_SLOWEST_RATIO = 0.75
# Erratic values are off by up to this many of their largest recent change, and by between these
# multiples of the typical error that is known beforehand. Fitted to the sweep's rough potentials.
_ERRATIC, _LEAST_ROUGH, _MOST_ROUGH = 2.0, 8.0, 200.0


def error_of_last(changes: Sequence[float], memory: float, roughness: float | None) -> float | None:
    """From the sizes of the changes between successive values; None if there are too few.

    The last change is the error of the value before, so it overstates that of the last as long
    as errors at least halve. Errors of opposite sign can cancel by chance, so the fraction
    `memory` of the change before it always counts.

    `roughness` is the typical size of an erratic error, or None if there is one of unknown
    size. Such values can stall as if converged, so the largest of three changes counts.
    """
    if len(changes) < (3 if roughness is None else 2):
        return None
    before, last = changes[-2:]
    ratio = min(last / before, _SLOWEST_RATIO) if before else _SLOWEST_RATIO
    regular = max(last * max(1, ratio / (1 - ratio)), memory * before)
    erratic = _ERRATIC * max(changes[-3:])
    if roughness is not None:
        erratic = min(max(erratic, _LEAST_ROUGH * roughness), _MOST_ROUGH * roughness)
    return max(regular, erratic)
