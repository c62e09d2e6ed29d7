"""Random dynamic trees, beside Storm's least and greatest probability."""

import random

import pytest

import sojourn

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*(every order|accuracy)")]


def random_tree(seed):
    generator, lines, leaves = random.Random(seed), [], []

    def event():
        name = f"e{len(leaves)}"
        leaves.append(name)
        rate, dormancy = generator.choice([0.3, 0.7, 1.5]), generator.choice([0, 0.4, 1])
        lines.append(f"{name} lambda={rate} dorm={dormancy};")
        return name

    def gate(kind, children):
        name = f"g{len(lines)}"
        lines.append(f"{name} {kind} {' '.join(children)};")
        return name

    def unit():
        if generator.random() < 0.7 or len(leaves) > 6:
            return event()
        return gate(generator.choice(["and", "or", "pand", "wsp"]), [event(), event()])

    names = [event() for _ in range(3)]
    plain, unused = list(names), []
    if generator.random() < 0.7:
        pool = [unit() for _ in range(generator.randint(1, 2))]
        for _ in range(generator.randint(1, 2)):
            spares = generator.sample(pool, generator.randint(1, len(pool)))
            unused.append(gate("wsp", [unit(), *spares]))
        if seed % 4 == 3:  # a part of a spare also serves elsewhere
            names.append(gate("and", [names[0], generator.choice(leaves[3:])]))
    for _ in range(generator.randint(2, 4)):
        kind = generator.choice(["and", "or", "or", "vot2", "pand", "pand", "por"])
        children = [unused.pop()] if unused else []
        children += generator.sample(names, generator.randint(2, 3) - len(children))
        names.append(gate(kind, children))
    top = gate(generator.choice(["or", "vot2"]), names[3:])
    restricted = generator.sample(plain, 2) if generator.random() < 0.35 else []
    if restricted:
        gate(generator.choice(["seq", "mutex"]), restricted)
    for _ in range(generator.randint(0, 2)):
        trigger = generator.choice(names)
        free = [name for name in leaves if name not in (trigger, *restricted)]
        dependents = generator.sample(free, min(len(free), generator.randint(1, 2)))
        if dependents:
            gate(generator.choice(["fdep", "fdep", "pdep=0.4"]), [trigger, *dependents])
    return "\n".join([f"toplevel {top};", *lines, ""])


def storm_bounds(path):
    import stormpy
    import stormpy.dft

    # Its search for conflicts and its pruning are left out: the plain semantics are the reference.
    tree = stormpy.dft.load_dft_galileo_file(path)
    tree = stormpy.dft.developer.transform_dft(tree, True, True, True)
    relevant = stormpy.dft.compute_relevant_events([], additional_relevant_names=["all"])
    model = stormpy.dft.build_model(tree, relevant_events=relevant)
    queries = [stormpy.parse_property(f'P{end}=? [F "failed"]') for end in ("min", "max")]
    results = (stormpy.model_checking(model, query) for query in queries)
    return [float(each[model.initial_states[0]]) for each in results]


@pytest.mark.parametrize("seed", range(40))
def test_random_dynamic_trees_agree_with_storm(saved, seed):
    """On the chance of failing before an exponential mission ends, which Storm has exactly."""
    text = random_tree(seed)
    mission = text.replace("toplevel", "toplevel lost;\nend lambda=1 dorm=1;\nlost por")
    mission = mission.replace(";\ne0 ", " end;\ne0 ", 1)
    found = sojourn.solve(saved(text), {"of": "total_reward", "reward": "top", "discount": 1})
    ends = [found.value - found.error, found.value + found.error]
    assert ends == pytest.approx(storm_bounds(saved(mission, "mission.dft")), abs=1e-5)
