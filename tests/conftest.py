import pytest

from sojourn.engine.front.problem import Problem
from sojourn.storage import blocks


@pytest.fixture(params=[blocks.BLOCK_CELLS, 4], ids=["one block", "many blocks"])
def block_size(request, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", request.param)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results" / "out.zarr"


@pytest.fixture
def solved(monkeypatch):
    """Each (measure, *swept values) that the engine is asked for."""
    asked, solve = [], Problem.solve

    def spy(problem, points, count, measures, *rest):
        asked.extend((m, *row) for m in measures for row in zip(*points.values(), strict=True))
        return solve(problem, points, count, measures, *rest)

    monkeypatch.setattr(Problem, "solve", spy)
    return asked
