import numpy as np

import sojourn


def down_at(model, time, condition="top", **parameters):
    measure = {"of": "instant_reward", "reward": condition, "time": time, "accuracy": {"atol": 0}}
    return sojourn.solve(model, measure, **parameters)


def assert_covers(found, truth, rtol=1e-6):
    truth = np.asarray(truth)
    assert np.all(np.abs(found.value - truth) <= found.error + 1e-13 * truth), (found, truth)
    assert np.all(found.error <= rtol * truth + 1e-290), found


def model_xml(*definitions):
    return "<opsa-mef>\n" + "\n".join(definitions) + "\n</opsa-mef>"


def number(value):
    return value if isinstance(value, str) else f'<float value="{value}"/>'


def call(tag, *operands):
    return f"<{tag}>{''.join(map(number, operands))}</{tag.split()[0]}>"


def define(kind, name, *body):
    return call(f'define-{kind} name="{name}"', *body)


def events(*names):
    return "".join(f'<event name="{name}"/>' for name in names)
