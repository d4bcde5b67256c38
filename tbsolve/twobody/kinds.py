"""From a potential as the user gives it, or as a file holds it, to an interaction."""

from collections.abc import Sequence

from tbsolve.numerics.arrays import Array
from tbsolve.potentials import kinds
from tbsolve.system.channels import Wave, central
from tbsolve.twobody.charged import Charged
from tbsolve.twobody.coupled_local import CoupledLocal
from tbsolve.twobody.coupled_nonlocal import CoupledNonlocal
from tbsolve.twobody.interaction import Interaction, waves_of
from tbsolve.twobody.local import LocalInteraction
from tbsolve.twobody.separable import NonlocalInteraction, SeparableInteraction

_KINDS: tuple[type[Interaction], ...] = (
    LocalInteraction,
    SeparableInteraction,
    NonlocalInteraction,
    CoupledLocal,
    CoupledNonlocal,
)


def interaction_of(
    potential: kinds.Potential, coupling: float, waves: Sequence[Wave], may_repel: bool
) -> Interaction:
    """Raises NoBoundState if it vanishes, or if it attracts nowhere and nothing else can bind."""
    if isinstance(potential, kinds.LocalPotential):
        return LocalInteraction.of(potential, coupling, may_repel)
    if isinstance(potential, kinds.ChannelPotential):
        return CoupledLocal.of(potential, coupling, waves)
    if isinstance(potential, kinds.NonlocalChannelPotential):
        return CoupledNonlocal.of(potential, coupling, waves)
    ls = waves_of([central(wave) for wave in waves])
    if isinstance(potential, kinds.SeparablePotential):
        return SeparableInteraction.of(potential, coupling, ls)
    return NonlocalInteraction.of(potential, coupling, ls)


def restored(kind: str, arrays: dict[str, Array]) -> Interaction:
    if kind.startswith("charged "):
        short = kind.removeprefix("charged ")
        return Charged.restored(arrays, None if short == "none" else restored(short, arrays))
    return {known.kind: known for known in _KINDS}[kind].restored(arrays)
