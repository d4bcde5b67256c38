"""A force that is one local term, as the three-body force W(R) is."""

from tbsolve.twobody.interaction import Interaction
from tbsolve.twobody.local_term import LocalTerm


class LocalInteraction(Interaction):
    def __init__(self, term: LocalTerm) -> None:
        super().__init__([term])
        self.rV = term.rV
