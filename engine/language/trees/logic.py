"""Conditions that are 0 or 1, with constants folded so that they couple nothing needlessly."""

from collections.abc import Iterable, Sequence

from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, reduce_left
from sojourn.engine.language.trees.tree import Gate


def all_of(conditions: Iterable[Expr]) -> Expr:
    kept = [each for each in dict.fromkeys(conditions) if each is not ONE]
    return ZERO if ZERO in kept else reduce_left("and", kept, ONE)


def any_of(conditions: Iterable[Expr]) -> Expr:
    kept = [each for each in dict.fromkeys(conditions) if each is not ZERO]
    return ONE if ONE in kept else reduce_left("or", kept, ZERO)


def negated(condition: Expr) -> Expr:
    return number(not condition.value) if condition.op == "number" else node("not", condition)


def static_gate(gate: Gate, inputs: Sequence[Expr]) -> Expr:
    match gate.kind:
        case "and":
            return all_of(inputs)
        case "or":
            return any_of(inputs)
        case "nand" | "not":
            return negated(all_of(inputs))
        case "nor":
            return negated(any_of(inputs))
        case "imply":
            return any_of([negated(inputs[0]), inputs[1]])
        case "iff":
            return reduce_left("==", inputs)
        case "xor":  # each == in the chain is an xor, negated
            chain = reduce_left("==", inputs)
            return chain if len(inputs) % 2 else negated(chain)
    count = reduce_left("+", inputs)
    at_most = ONE if gate.most is None else node("<=", count, number(gate.most))
    return all_of([node("<=", number(gate.least), count), at_most])
