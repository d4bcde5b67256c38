"""Between an answer and the form in which it is stored. Importing this loads h5py."""

from tbsolve.results.result import Result
from tbsolve.results.series import Answer, from_keys
from tbsolve.results.storage.results import Stored


def stored(answer: Answer) -> Stored:
    if isinstance(answer, Result):
        return Stored(answer.as_dict(), answer.solution, answer.curves)
    return Stored(answer.as_dict(), None, {})


def restored(answer: Stored) -> Answer:
    if answer.solution is None:
        return from_keys(answer.summary)
    return Result(**answer.summary, solution=answer.solution, curves=answer.curves)
