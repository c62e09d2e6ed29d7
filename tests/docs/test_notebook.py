"""Runs the manual's notebook in a real kernel, and reads what its cells show."""

from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

NOTEBOOK = Path(__file__).parents[2] / "docs" / "study.ipynb"


def cold_cost(mu):
    load = 0.002 / mu
    return 4.2 + 20 * mu + 2000 * load**2 / (1 + load + load**2)


@pytest.mark.slow
def test_the_notebook_compares_refines_and_finds_the_fault(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)

    def outputs(words):
        (cell,) = (c for c in notebook.cells if c.cell_type == "code" and words in c.source)
        return cell.outputs

    def shown(words):
        parts = (each.get("text") or each.data["text/plain"] for each in outputs(words))
        return "\n".join(parts)

    drawn = [set(each.data) for each in outputs(".plot(") if "data" in each]
    assert drawn == [{"text/html", "text/plain"}, {"image/png", "text/plain"}]  # the bar, a figure
    assert not any("Warning" in str(cell.get("outputs")) for cell in notebook.cells)
    assert f"cold, mu = 0.080: {cold_cost(0.08):.4f}" in shown("argmin")
    rates = np.linspace(0.08, 0.16, 17)
    assert f"model=cold, mu={rates[cold_cost(rates).argmin()]:g}" in shown(".best(")
    assert "store: 22" in shown("sojourn.open")
    assert "value=1.0" in shown("solve(wrong")
    assert "from (broken=0, crew=false) by fail x 2" in shown("closed_classes")
    assert "value=0.000" in shown('called_out("broken > 0")')
