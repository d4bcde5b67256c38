"""From a potential as the user gives it, or as a file holds it, to an interaction."""

from collections.abc import Sequence

from tbsolve.numerics.arrays import Array
from tbsolve.potentials.kinds import LocalPotential, Potential, SeparablePotential
from tbsolve.system.channels import Wave, central
from tbsolve.twobody.interaction import Interaction, waves_of
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.separable import NonlocalInteraction, SeparableInteraction

_KINDS: tuple[type[Interaction], ...] = (
    LocalInteraction,
    SeparableInteraction,
    NonlocalInteraction,
)


def interaction_of(
    potential: Potential, coupling: float, waves: Sequence[Wave], may_repel: bool
) -> Interaction:
    """Raises NoBoundState if it vanishes, or if it attracts nowhere and nothing else can bind."""
    if isinstance(potential, LocalPotential):
        return LocalInteraction.of(potential, coupling, may_repel)
    ls = waves_of([central(wave) for wave in waves])
    if isinstance(potential, SeparablePotential):
        return SeparableInteraction.of(potential, coupling, ls)
    return NonlocalInteraction.of(potential, coupling, ls)


def restored(kind: str, arrays: dict[str, Array]) -> Interaction:
    return {known.kind: known for known in _KINDS}[kind].restored(arrays)
