"""A reward that is written as one expression."""

from sojourn.engine.language.model import Reward
from sojourn.engine.language.parser import parse
from sojourn.engine.language.scope import Scope


def is_entries(source: object, key: str) -> bool:
    tree = parse(source, key)
    return tree.op == "call" and tree.value == "entries" and len(tree.args) == 1


def read_reward(source: object, key: str, scope: Scope) -> Reward:
    tree = parse(source, key)
    if is_entries(tree, key):
        return Reward(entries=scope.number(tree.args[0], key))
    return Reward(scope.number(tree, key))
