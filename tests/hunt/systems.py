"""Random systems of components, small enough to multiply out, and expressions over them."""

from tests.hunt.case import log_uniform


def system(rng, repaired=0.75):
    """The model, and for each component its name and its number of copies."""
    components, counts, states = {}, {}, 1
    while len(components) < 3 or (states < 50 and len(components) < 7):
        name, count = "abcdefg"[len(components)], int(rng.choice([1, 1, 1, 2, 3]))
        part = {"count": count, "mttf": log_uniform(rng, 30, 1e5)}
        if rng.random() < repaired:
            part["mttr"] = log_uniform(rng, 0.5, 50)
            if rng.random() < 0.25 and sum("crew" in other for other in components.values()) < 2:
                part["crew"] = "fitter"
        variety = rng.random()
        if variety < 0.12:
            part = {"count": count, "probability": log_uniform(rng, 1e-6, 0.3)}
        elif variety < 0.3 and count > 1:
            part["beta"] = 0.1
        elif variety < 0.5 and count > 1:
            part |= {"active": 1, "dormancy": float(rng.choice([0, 0.2]))}
        components[name], counts[name] = part, count
        states *= count + 1
    return {"crews": {"fitter": 1}, "components": components}, counts


def amount(rng, counts):
    """A sum with weights, whole or not."""
    names = rng.choice(list(counts), rng.integers(2, len(counts) + 1), replace=False)
    weights = rng.choice([[1, 1], [2, 5], [0.1, 0.3]][rng.integers(3)], len(names))
    side = rng.choice(["up", "down"])
    most = sum(weight * counts[name] for weight, name in zip(weights, names, strict=True))
    return " + ".join(f"{w} * {n}.{side}" for w, n in zip(weights, names, strict=True)), most, side


def condition(rng, counts, depth=3, monotone=False):
    """Components recur in it, so that its gates are not all independent."""
    kind = rng.random()
    if depth == 0 or kind < 0.1:
        name = rng.choice(list(counts))
        k = rng.integers(1, counts[name] + 1)
        return str(rng.choice([f"{name}.down", f"{name}.down >= {k}", f"{name}.up < {k}"]))
    if kind < 0.3:
        total, most, side = amount(rng, counts)
        sign = {"up": "<", "down": ">="}[side] if monotone else rng.choice(["<", ">=", "==", "!="])
        return f"({total} {sign} {round(most * rng.uniform(0.1, 1), int(most % 1 > 0))})"
    parts = [condition(rng, counts, depth - 1, monotone) for _ in range(3)]
    if kind < 0.4:
        return "(" + " + ".join(f"(not not {part})" for part in parts) + " >= 2)"
    if kind < 0.5 and not monotone:
        return str(rng.choice(["(not {} and {})", "({} if {} else {})"])).format(*parts)
    return "(" + str(rng.choice([" and ", " or "])).join(parts[: rng.integers(2, 4)]) + ")"


def reward(rng, counts):
    total, most, _ = amount(rng, counts)
    test, other = condition(rng, counts, 2), amount(rng, counts)[0]
    forms = [
        condition(rng, counts),
        f"max(0, {round(most / 2, 1)} - ({total}))",
        f"min({total}, {other})",
        f"({total}) * (not {test}) - 3 * ({other}) / 7",
        f"({total}) ** 2 if {test} else 0.5",
        f"{most} - ({total})",
    ]
    return forms[rng.integers(len(forms))]


def first_of_several(rng, counts):
    """A condition whose causes share no component."""
    names, cut = list(counts), rng.integers(1, len(counts))
    halves = [{name: counts[name] for name in own} for own in (names[:cut], names[cut:])]
    causes = [condition(rng, own, 2) if len(own) > 1 else condition(rng, own, 0) for own in halves]
    return " or ".join(causes)
