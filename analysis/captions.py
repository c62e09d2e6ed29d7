"""A measure's definition in words."""

from collections.abc import Mapping
from typing import Any

from sojourn.analysis.optima import describe_optimum
from sojourn.analysis.wording import label
from sojourn.escaping import printable

_RANGED = ("time", "work", "order", "level", "probability")


def describe(definition: Mapping[str, Any]) -> str:
    """A key that holds a list is named, and not spelt out."""
    for kind in ("derivative", "elasticity"):
        if (by := definition.get(kind)) is not None:
            whose = describe({key: value for key, value in definition.items() if key != kind})
            named = label(by) if isinstance(by, str) and by != "all" else "each parameter"
            return f"{kind} by {named} of {whose}"
    if "optimum" in definition:
        return printable(describe_optimum(definition))
    if "of" not in definition:
        return printable(str(definition.get("property", definition.get("formula", ""))))
    words = {key: label(value) for key, value in definition.items()}
    words |= {key: key for key in _RANGED if _is_list(definition.get(key))}
    if isinstance(definition.get("variable"), list):
        words["variable"] = " and ".join(map(label, definition["variable"]))
    quantity = _quantity(words)
    if "discount" in words:
        quantity += f", discounted at {words['discount']}"
    if definition.get("given_finite") is True:
        quantity += ", if finite"
    level = words.get("level")
    text = {
        "variance": f"variance of {quantity}",
        "moment": f"E[({quantity})^{words.get('order')}]",
        "cdf": f"P[({quantity}) ≤ {level}]",
        "tail": f"P[({quantity}) > {level}]",
        "quantile": f"quantile at {words.get('probability')} of {quantity}",
    }.get(words.get("stat", "mean"))
    if text is None:
        plain = words["of"] in ("steady_reward", "state_distribution", "importance")
        text = quantity if plain else f"expected {quantity}"
    return text + (", from the steady state" if words.get("start") == "steady" else "")


def describe_level(definition: Mapping[str, Any]) -> str:
    """What the levels of a distribution are values of."""
    if "of" not in definition:
        return "level"
    words = {key: key if _is_list(value) else label(value) for key, value in definition.items()}
    return _quantity(words)


def _quantity(words: Mapping[str, str]) -> str:
    reward, time, until = words.get("reward", ""), words.get("time"), words.get("until")
    plain = reward.replace(".", "_").isidentifier() or reward.startswith("entries(")
    reward = reward if plain else f"({reward})"
    moment = {None: "in the long run", "time": "at each time"}.get(time, f"at time {time}")
    before = f", before {words['avoid']}" if "avoid" in words else ""
    interval = f"({words['since']}, {time}]" if "since" in words else f"[0, {time}]"
    work = "the work" if words.get("work") == "work" else words.get("work")
    return {
        "instant_reward": f"{reward} {moment}",
        "steady_reward": f"long-run average of {reward}",
        "state_distribution": f"probability of each value of {words.get('variable')} {moment}",
        "accumulated_reward": f"{reward} earned in {interval}",
        "average_reward": f"average of {reward} over {interval}",
        "total_reward": f"{reward} earned until {until}" if until else f"total {reward}",
        "passage_time": f"time until {until}{before}",
        "importance": f"{words.get('kind')} importance for {reward} {moment}",
        "completion_time": f"time to earn {work} of {reward}",
    }.get(words["of"], words["of"])


def _is_list(value: object) -> bool:
    generators = ("range(", "linspace(", "geomspace(")
    return isinstance(value, list) or str(value).replace(" ", "").startswith(generators)
