"""The kinds of answer, and the record of a run that they have in common."""

import json
import pickle
from dataclasses import fields

import pytest

import tbsolve
from tbsolve.results.bound_state import BoundState
from tbsolve.results.scattering import AllJ, OneJ
from tbsolve.results.series import from_keys

ROUGH = {"potential": "volkov", "lmax": 0, "rtol": 1e-2}


@pytest.fixture(scope="module")
def answers():
    [summed] = tbsolve.scatter(**ROUGH, j="all", energies=[0.01])
    [rest] = tbsolve.scatter(**ROUGH)
    missing = BoundState.missing(tbsolve.NoBoundState("none"), 1)
    return [tbsolve.solve(**ROUGH), missing, rest, summed.waves[0], summed]


def test_each_kind_declares_the_keys_that_it_writes(answers):
    assert [type(one) for one in answers] == [tbsolve.Result, BoundState, OneJ, OneJ, AllJ]
    assert answers[-1]["waves"][0] is answers[-2]
    for answer in answers:
        assert "error_terms" in answer.as_dict()
        assert set(answer.as_dict()) - {field.name for field in fields(answer)} == set()


def test_answers_come_back_from_json_and_from_pickles(answers):
    for answer in answers:
        keys, copy = json.loads(json.dumps(answer.as_dict())), pickle.loads(pickle.dumps(answer))
        assert type(copy) is type(answer)
        assert from_keys(keys).as_dict() == copy.as_dict() == keys
        assert repr(copy) == repr(answer)


def test_absent_keys_stay_out_of_the_json_and_unknown_ones_stay_in():
    state = from_keys({"E3": -1.0, "of_a_later_release": 1})
    assert (state.threshold, state.pairs, state.momentum) == (None, {}, None)
    assert not hasattr(state, "scattering_length")
    assert state.as_dict() == {"E3": -1.0, "of_a_later_release": 1, "error_terms": None}


def test_reproduce_returns_what_it_writes_and_prints_no_table(tmp_path, capfd):
    records = tbsolve.reproduce(studies="dimers", json=tmp_path / "out.json")
    assert records and records == json.loads((tmp_path / "out.json").read_text())
    assert capfd.readouterr().out == ""
