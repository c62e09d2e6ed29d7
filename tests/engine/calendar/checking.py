import numpy as np

from sojourn.engine.protocol.labels import ERROR_KINDS
from tests.engine.building import swept

UNIT = {
    "state": {"up": {"initial": True}},
    "events": {"fail": {"when": "up", "rate": 0.01, "then": {"up": False}}},
}


def unit(rate=0.01, **events):
    """One part that fails, and whatever else is given."""
    fail = {**UNIT["events"]["fail"], "rate": rate}
    return {**UNIT, "events": {"fail": fail, **events}}


def covers(model, measure, truth, method="calendar", settings=None, doubt=4e-16, **columns):
    """The accuracy is met, by this method, and the error covers the truth."""
    found = swept(model, measure, settings, **columns)
    assert not found.messages
    truth = np.reshape(truth, found.values.shape)
    with np.errstate(invalid="ignore"):
        near = np.abs(found.values - truth) <= found.errors + doubt * np.abs(truth)
    assert (near | (found.values == truth)).all(), (found.values, truth, found.errors)
    assert not found.inexact.any(), (found.values, found.errors)
    assert method is None or {list(ERROR_KINDS)[code] for code in found.methods.flat} == {method}
    return found


def simulated(model, measure, truth, rtol=0.02, atol=0.01):
    """With a fixed seed; the interval is taken 1.5 times, since many are tested."""
    settings = {"accuracy": {"rtol": rtol, "atol": atol}, "limits": {"paths": 4096}}
    found = swept(model, {**measure, "method": "simulation"}, settings)
    assert not found.messages
    truth = np.reshape(truth, found.values.shape)
    assert (np.abs(found.values - truth) <= 1.5 * found.errors + 1e-6).all(), (found.values, truth)
    assert (found.errors <= 0.25 * np.abs(truth).max() + 0.05).all(), (found.errors, truth)
