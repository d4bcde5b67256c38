"""What a notebook shows."""

import sys
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from systems import thorough

import tbsolve
from tbsolve.runtime import console


def rows(result):
    return {row[0].text: row[1].text for row in ElementTree.fromstring(result._repr_html_())}


@thorough
def test_results_show_as_tables_and_give_their_figures():
    options = {"lmax": 0, "rtol": 1e-4, "units": "<MeV>,fm"}
    states, [phase] = (
        tbsolve.spectrum("volkov", **options),
        tbsolve.scatter("volkov", **options, energies=[0.3]),
    )
    assert rows(states[0])["E3"].startswith("-8.4309") and rows(states[0])["E3"].endswith("<MeV>")
    assert "degrees" in rows(phase)["result"]
    for results, name in (
        (states[0], "momentum"),
        (states, "spectrum"),
        (phase, "phases"),
        ([phase], "phases"),
    ):
        figure = tbsolve.figures(results)[name]
        assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(tbsolve.InputError):
        tbsolve.figures([])


def test_progress_does_not_flood_a_cell(monkeypatch, capsys):
    clock = iter(range(1001))
    monkeypatch.setattr(console, "perf_counter", lambda: next(clock))
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    speaker = console.Console(0)
    for _ in range(1000):
        speaker.progress("a step")
    assert 5 < len(capsys.readouterr().err.splitlines()) < 12
