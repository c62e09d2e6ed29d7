import math

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import sojourn
from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
from tests.engine.building import problem_of


def test_a_sparse_generator_against_the_dense_exponential():
    rng = np.random.default_rng(3)
    rates = scipy.sparse.random_array((30, 30), density=0.2, rng=rng).toarray()
    generator = rates - np.diag(rates.sum(axis=1))
    start, pay = rng.dirichlet(np.ones(30)), rng.normal(size=30)
    model = sojourn.Model.from_generator(
        scipy.sparse.csr_array(generator), initial=start, rewards={"pay": pay}
    )
    found = sojourn.solve(model, {"of": "instant_reward", "reward": "pay", "time": 0.7})
    assert (
        abs(found.value - start @ scipy.linalg.expm(0.7 * generator) @ pay) <= found.error + 1e-14
    )


def test_a_transposed_generator_is_refused():
    with pytest.raises(sojourn.InputError, match="does not sum to 0"):
        sojourn.Model.from_generator(scipy.sparse.csr_array([[-1.0, 2.0], [1.0, -2.0]]))


def test_events_with_a_parameter_called_lambda():
    model = sojourn.Model.from_events(
        {"up": {"initial": True}},
        {"fail": {"when": "up", "rate": "lambda", "then": {"up": False}}},
        parameters={"lambda": 1},
    )
    found = sojourn.solve(model, "P=? [ G<=2 up ]", lambda_=np.float64(0.25))
    assert abs(found.value - math.exp(-0.5)) <= found.error
    with pytest.raises(sojourn.InputError, match="Did you mean 'lambda'"):
        sojourn.solve(model, "S=? [ up ]", lamda=1)


def test_the_python_form_is_called_for_each_point_and_fails_alone(tmp_path):
    (tmp_path / "stages_model.py").write_text(
        "import scipy.sparse, sojourn\n"
        "def stages(n, rate=2.0):\n"
        "    return sojourn.Model.from_generator(scipy.sparse.eye_array(n + 1, k=1) * (rate / n))\n"
    )
    points = {"n": np.array([3, 0, 5])}
    measures = {"m": {"of": "passage_time", "until": "state == n"}}
    spec = {"model": {"python": "stages_model:stages"}, "measures": measures}
    found = Problem(spec, Files(tmp_path), ["n"], {"n": points["n"][:1]}).solve(points, 3)["m"]
    assert found.values == pytest.approx([4.5, np.nan, 12.5], nan_ok=True)
    assert "ZeroDivisionError" in found.messages[0]
    with pytest.raises(sojourn.InputError, match="cannot be loaded"):
        problem_of({"python": "stages_model:nothing"}, measures, files=Files(tmp_path))


def test_a_built_in_family_by_name():
    found = sojourn.solve(
        "multiprocessor", {"of": "instant_reward", "reward": "throughput", "time": 0}
    )
    assert found.value == pytest.approx(2)
