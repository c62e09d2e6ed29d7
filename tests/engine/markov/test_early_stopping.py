import numpy as np

from sojourn.engine.markov.krylov.method import Krylov
from sojourn.engine.markov.uniformization.early_stopping import EarlyStoppingTrial
from sojourn.engine.markov.uniformization.method import Uniformization
from sojourn.engine.protocol.auto import solve_by
from sojourn.engine.protocol.labels import METHOD_CODES
from tests.engine.markov.transient_chains import ask, assert_right, birth_and_death

METHODS = [Uniformization(), EarlyStoppingTrial((Krylov(),)), Krylov()]


def test_a_chain_that_settles_gets_a_proof_rather_than_an_estimate():
    process = birth_and_death(3000, 1.0, 2.0)
    question = ask(process, "instant", np.arange(3000) == 0, [1e7])
    assert solve_by(METHODS[::2], process, question).methods.item() == METHOD_CODES["krylov"]
    answer = solve_by(METHODS, process, question)
    assert answer.methods.item() == METHOD_CODES["uniformization"]
    assert_right(answer, question, np.array([[0.5]]))


def test_one_that_does_not_is_passed_on():
    process = birth_and_death(3000, 1.0, 1.0)
    question = ask(process, "instant", np.arange(3000) == 0, [0, 3e7])
    answer = solve_by(METHODS, process, question)
    assert answer.methods.ravel().tolist() == [
        METHOD_CODES["uniformization"],
        METHOD_CODES["krylov"],
    ]
    gaps = 2 - 2 * np.cos(np.pi * np.arange(1, 3000) / 3000)
    truth = (1 + 2 * ((1 - gaps / 4) * np.exp(-gaps * 3e7)).sum()) / 3000
    assert_right(answer, question, np.array([[1], [truth]]))
