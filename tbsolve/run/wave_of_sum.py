"""One J and parity of a sum over J, which resumes from those that are finished."""

from math import radians
from typing import Any, NamedTuple

import numpy as np

from tbsolve.inputs.quantum import Symmetry
from tbsolve.numerics.arrays import Array
from tbsolve.observables.cross_sections import Wave
from tbsolve.problem.target import Entrance
from tbsolve.results.scattering import Scattering
from tbsolve.run.breakup_curve import BreakupCurve
from tbsolve.run.scattering import Collisions, Solved
from tbsolve.system.asymptotic import Asymptotic

# The checkpoint keeps under this key what a sum needs beyond a wave's JSON.
_PRIVATE = "for_sum"
# No element of S errs by less than this fraction of the wave's estimate times its own size over the
# largest, since its last change may be small by luck; arbitrary.
_LEAST_ERROR = 0.3


class Term(NamedTuple):
    record: Scattering
    private: dict[str, Any]
    """In JSON's types. Its matrices are those of `Wave`, as [real, imaginary]."""

    def in_length(self, key: str) -> float:
        """One of the record's errors, as that of the amplitudes; 0 if there is none."""
        return float((self.record[key] or 0) * self.private["to_length"])

    def matrix(self, name: str) -> Array:
        real, imaginary = np.array(self.private[name])
        return real + 1j * imaginary

    def wave(self) -> Wave:
        record, amplitudes = self.record, self.matrix("amplitudes")
        error, own = self.in_length("error_estimate"), amplitudes.shape[1]
        change = error * _normalised(self.matrix("change"))
        return Wave(
            self.private["J"],
            [
                Asymptotic(one["lambda"], one["spin"], one["dimer_j"], one["dimer_s"])
                for one in record.channels
            ],
            [one["dimer"] for one in record.channels],
            amplitudes,
            change,
            np.maximum(np.abs(change), _LEAST_ERROR * error * np.abs(_normalised(amplitudes))),
            np.array(record.breakup) / (2 * record.k) ** 2 if record.k else np.zeros(own),
        )

    def rescattering(self) -> Wave:
        """The wave without its first-order term, whose error the wave's estimate does not cover."""
        wave = self.wave()
        of_first_order = wave.errors  # a resumed solve may have seen only one mesh
        if "first_order_change" in self.private:
            of_first_order = np.abs(self.matrix("first_order_change"))
        return wave._replace(
            amplitudes=wave.amplitudes - self.matrix("first_order"),
            errors=wave.errors + of_first_order,
        )


def _normalised(matrix: Array) -> Array:
    """To the norm in which the refinement measures a change."""
    return matrix / (np.linalg.norm(matrix, 2) or 1)


def _private(solved: Solved, J: float) -> dict[str, Any]:
    step, channels, k = solved.step, solved.channels, solved.record.k
    answer, own = step.answer, channels.dimers.count(channels.dimers[0])
    assert answer

    def listed(matrix: Array) -> list[Any]:
        columns = (channels.overlaps @ matrix @ channels.overlaps.T)[:, :own]
        return [columns.real.tolist(), columns.imag.tolist()]

    # The history outlasts a restart, which `step.coarser` does not.
    earlier = [stage[0] for stage in step.progress.history if stage][-2:] or [step.value(answer)]
    change = np.subtract(step.value(answer), earlier[0])
    if not k:
        matrices = {"amplitudes": -answer.lengths, "change": -change}
    else:
        matrices = {
            "amplitudes": (answer.S - np.eye(len(answer.S))) / (2j * k),
            "change": (change[0] + 1j * change[1]) / (1j * k),
            "first_order": answer.first_order / (2j * k),
        }
        if step.coarser:
            matrices["first_order_change"] = (answer.first_order - step.coarser.first_order) / (
                2j * k
            )
    to_length = radians(step.scale(answer)) / k if k else 1.0
    return {"J": J, "to_length": to_length} | {name: listed(m) for name, m in matrices.items()}


def term(
    collisions: Collisions, entrance: Entrance, symmetry: Symmetry, curve: BreakupCurve | None
) -> Term:
    checkpoint = collisions.job.checkpoint
    problem, question = collisions.problem_for(entrance), collisions.question(entrance, symmetry)
    if curve:
        question |= {"breakup_angles": str(problem.settings.breakup_angles)}
    kept = checkpoint.recall(problem, question)
    if kept is not None and _PRIVATE in (keys := kept.as_dict()):
        private = keys.pop(_PRIVATE)
        return Term(Scattering(**keys), private)
    solved = collisions.wave(entrance, symmetry)
    record, private = solved.record, _private(solved, symmetry.J)
    if curve:
        private["curve"] = curve.of_wave(solved)
    if record.converged:
        checkpoint.keep(problem, question, Scattering(**record.as_dict(), **{_PRIVATE: private}))
    return Term(record, private)
