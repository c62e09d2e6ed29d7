"""The Galileo format of dynamic fault trees, in Storm's dialect."""

import re
from collections.abc import Iterator
from dataclasses import replace

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.expression import walk
from sojourn.engine.language.parser import is_name, parse
from sojourn.engine.language.trees.tree import (
    WITHOUT_OUTPUT,
    BasicEvent,
    Gate,
    Tree,
    defined_twice,
    undefined,
)

_TOKEN = re.compile(
    r"""(?P<blank>\s+ | //[^\n]* | /\*.*?\*/)
    | (?P<word>"[^"\n]*" | ; | (?:p(?:and|or)<=) | (?:[ \t]*=[ \t]* | [^\s";/=] | /(?![/*]))+)""",
    re.VERBOSE | re.DOTALL,
)
_VOTE = re.compile(r"vot([0-9]{1,9})|([0-9]{1,9})of([0-9]{1,9})")
_KINDS = {
    **{kind: kind for kind in ("and", "or", "fdep", "seq", "mutex")},
    **{kind + ending: kind for kind in ("pand", "por") for ending in ("", "-incl", "<=")},
    **dict.fromkeys(("csp", "wsp", "hsp", "spare"), "spare"),
}
_CELLS = {
    "lambda": "rate",
    "prob": "probability",
    "phases": "phases",
    "shape": "shape",
    "rate": "scale",
    "mean": "mean",
    "stddev": "stddev",
    "dorm": "dormancy",
    "repair": "repair_rate",
}
_LIVES = ({"lambda"}, {"lambda", "phases"}, {"prob"}, {"shape", "rate"}, {"mean", "stddev"})
_IGNORED = {"cov": "coverage", "res": "restoration"}
_ARITHMETIC = ("number", "name", "chain", "neg", "**")
_NO_INSPECTIONS = "inspections are not read", "Write the model as `components`, with `test_every`."


def read_galileo(text: str, file: str) -> Tree:
    tree, statements = Tree(), list(_statements(text, file))
    top_place = ""
    declared: dict[str, str] = {}
    for place, words in statements:
        if words[0] not in ("toplevel", "param"):
            continue
        if len(words) != 2:
            raise InputError(place, f"`{words[0]}` takes one name", "End the statement with ;")
        name = _name(words[1], place)
        if words[0] == "toplevel":
            if top_place:
                raise defined_twice("toplevel", place, top_place)
            tree.tops, top_place = [name], place
        elif name in declared:
            raise defined_twice(name, place, declared[name])
        elif not is_name(name) or name == "top":
            raise InputError(place, f"'{name:.60}' cannot name a parameter", "Rename it.")
        else:
            tree.parameters[name], declared[name] = None, place
    for place, words in statements:
        if words[0] not in ("toplevel", "param"):
            tree.add(_element(tree, place, words))
    if not top_place:
        raise InputError(file, "there is no `toplevel`", 'Begin with toplevel "NAME";')
    if tree.tops[0] not in tree.elements:
        raise undefined(tree.tops[0], top_place, tree.elements)
    tree.check()
    _drop_children_without_output(tree, top_place)
    return tree


def _statements(text: str, file: str) -> Iterator[tuple[str, list[str]]]:
    words: list[str] = []
    position, line, place = 0, 1, ""
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            what = "a quotation mark" if text[position] == '"' else "a comment"
            raise InputError(f"{file}: line {line}", f"{what} is not closed", "Close it.")
        if token[0] == ";":
            if words:
                yield place, words
            words = []
        elif token["word"]:
            place = place if words else f"{file}: line {line}"
            words.append(token[0])
        position, line = token.end(), line + token[0].count("\n")
    if words:
        raise InputError(place, "the statement has no end", "End it with ;")


def _name(word: str, place: str) -> str:
    if word == '""' or ("=" in word and not word.startswith('"')):
        raise InputError(place, f"found {word:.60} where a name is needed", "Is a ; missing?")
    return word.strip('"')


def _element(tree: Tree, place: str, words: list[str]) -> BasicEvent | Gate:
    name = _name(words[0], place)
    if len(words) == 1:
        raise InputError(place, f"nothing is said of '{name:.60}'", "Give a gate, or lambda=RATE.")
    kind = "".join(words[1].split())
    if "=" in kind and kind not in _KINDS and not kind.startswith(("pdep=", '"')):
        return _basic_event(tree, name, place, words[1:])
    gate = Gate(name, place, _KINDS.get(kind, ""), tuple(_name(w, place) for w in words[2:]))
    if kind.startswith("pdep="):
        gate = replace(gate, kind="fdep", value=_expression(tree, kind[5:], place))
    elif vote := _VOTE.fullmatch(kind):
        gate, count = replace(gate, kind="vote", least=int(vote[1] or vote[2])), len(gate.children)
        if int(vote[3] or count) != count or not 1 <= gate.least <= count:
            problem = f"'{name:.60}' is {kind}, but has {count} children"
            raise InputError(place, problem, "Correct the numbers or the children.")
    elif "insp" in kind:
        raise InputError(place, *_NO_INSPECTIONS)
    elif not gate.kind:
        known = [*(k for k in _KINDS if k.isalpha()), "KofN", "votK", "pdep=P"]
        raise InputError(place, f"the gate '{kind:.60}' is not read", f"Use {', '.join(known)}.")
    if len(gate.children) < 1 + (gate.kind == "fdep"):
        raise InputError(place, f"'{name:.60}' has too few children", "List them before the ;")
    if gate.kind not in ("and", "or", "fdep") and len(set(gate.children)) < len(gate.children):
        raise InputError(place, f"'{name:.60}' has a child twice", "List each once.")
    return gate


def _basic_event(tree: Tree, name: str, place: str, words: list[str]) -> BasicEvent:
    given: dict[str, str] = {}
    for word in words:
        key, sign, value = (part.strip() for part in word.partition("="))
        if not sign:
            raise InputError(place, f"found {word:.60} among the attributes", "Is a ; missing?")
        if key == "interval":
            raise InputError(place, *_NO_INSPECTIONS)
        if key in given:
            raise InputError(place, f"`{key}` is given twice", "Keep one of the two.")
        if key in _IGNORED:
            problem = f"{_IGNORED[key]} (`{key}`) is ignored, as it is by Storm"
            tree.doubts.append((place, problem, "Model it with gates if it matters."))
        elif key in _CELLS:
            given[key] = _expression(tree, value, place)
        elif (key, value) != ("repl", "1"):
            raise InputError(place, f"the attribute '{word:.60}' is not read", suggest(key, _CELLS))
    if given.keys() - {"dorm", "repair"} not in _LIVES:
        remedy = "Give lambda (and phases), prob, shape and rate, or mean and stddev."
        raise InputError(place, f"it is unclear how '{name:.60}' fails", remedy)
    return BasicEvent(name, place, {_CELLS[key]: value for key, value in given.items()})


def _expression(tree: Tree, text: str, place: str) -> str:
    text = text.replace("^", "**")
    for part in walk([parse(text, place)]):
        if part.op not in _ARITHMETIC:
            remedy = "Write a number, or arithmetic on the names of `param`."
            raise InputError(place, f"'{text:.60}' is no number", remedy)
        if part.op == "name" and part.value not in tree.parameters:
            raise InputError(place, f"'{part.value:.60}' is not defined", "Declare it by `param`.")
    return text


def _drop_children_without_output(tree: Tree, top_place: str) -> None:
    """Drawing tools hang dependencies and restrictions below a gate, only to connect them."""
    silent = {gate.name for gate in tree.gates(*WITHOUT_OUTPUT)}
    remedy = "A dependency or a restriction acts on its children, and never fails."
    if tree.tops[0] in silent:
        raise InputError(top_place, f"'{tree.tops[0]:.60}' cannot be the top event", remedy)
    for gate in tree.gates():
        kept = tuple(child for child in gate.children if child not in silent)
        if len(kept) < len(gate.children):
            child = next(child for child in gate.children if child in silent)
            if gate.kind not in ("and", "or") or not kept:
                raise InputError(gate.place, f"'{child:.60}' cannot be a child here", remedy)
            tree.elements[gate.name] = replace(gate, children=kept)
