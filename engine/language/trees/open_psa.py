"""The Open-PSA Model Exchange Format: its containers, events and formulas."""

import math
from collections.abc import Iterable

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.trees.common_cause import expanded, part_of
from sojourn.engine.language.trees.open_psa_names import Definition, Names
from sojourn.engine.language.trees.open_psa_numbers import Numbers
from sojourn.engine.language.trees.tree import BasicEvent, Gate, Tree, identifiers
from sojourn.engine.language.trees.xml_elements import Element, read_xml

_EVENTS = ("gate", "basic-event", "house-event")
_DEFINITIONS = tuple(f"define-{kind}" for kind in _EVENTS)
_OPERANDS = {
    **dict.fromkeys(("and", "or", "xor", "iff", "nand", "nor"), (1, math.inf)),
    **dict.fromkeys(("atleast", "cardinality"), (1, math.inf)),
    "not": (1, None),
    "imply": (2, None),
}
_OTHER_LAYERS = {
    **dict.fromkeys(
        ("define-event-tree", "define-initiating-event", "define-initiating-event-group"),
        "event trees",
    ),
    **dict.fromkeys(("define-rule", "define-consequence"), "event trees"),
    "define-substitution": "substitutions",
    "define-alignment": "alignments of mission phases",
    **dict.fromkeys(("define-extern-library", "define-extern-function"), "external functions"),
}


def read_open_psa(texts: Iterable[tuple[str, str]]) -> Tree:
    """From the name and the text of each file."""
    reader = _Reader()
    for file, text in texts:
        root = read_xml(text, file)
        if root.tag not in ("opsa-mef", "open-psa"):
            problem = f"<{root.tag:.60}> is no Open-PSA model"
            raise InputError(root.place, problem, "Its root must be <opsa-mef>.")
        reader.declare(root, (), private=False)
    return reader.tree()


class _Reader:
    def __init__(self) -> None:
        self._events, self._parameters, self._tree = Names(), Names(), Tree()
        self._groups: dict[str, tuple[Element, list[str]]] = {}
        """By their first member."""

    def declare(self, container: Element, path: tuple[str, ...], private: bool) -> None:
        for element in container.children:
            tag, role = element.tag, element.attributes.get("role")
            if role not in (None, "public", "private"):
                raise InputError(
                    element.place, f"the role is '{role:.60}'", "Give public or private."
                )
            own = private if role is None else role == "private"
            if tag in _DEFINITIONS:
                self._events.define(element, path, own)
            elif tag == "define-parameter":
                self._parameters.define(element, path, own)
            elif tag in ("define-fault-tree", "define-component"):
                self.declare(element, (*path, element["name"]), own)
            elif tag == "model-data":
                self.declare(element, path, own)
            elif tag == "define-CCF-group":
                members = part_of(element, "members").operands(2, math.inf)
                for member in members:
                    if member.tag != "basic-event":
                        raise member.unread("The members of a group are <basic-event> elements.")
                names = [self._events.define(member, path, own).name for member in members]
                self._groups[names[0]] = element, names
            elif tag in _OTHER_LAYERS:
                problem = f"{_OTHER_LAYERS[tag]} (<{tag}>) are not read"
                raise InputError(element.place, problem, "Keep the fault trees and their data.")
            elif tag.rpartition(":")[2] == "include":
                raise element.unread("List every file under `fault_tree`.")
            else:
                raise element.unread()

    def tree(self) -> Tree:
        tree = self._tree
        numbers = Numbers(self._parameters, tree)
        houses = [each.name for each in self._events if each.element.tag == "define-house-event"]
        switches = identifiers(houses, tree.parameters)
        for definition in self._events:
            name, element, path = definition
            if element.tag == "define-gate":
                self._add_gate(name, element.operands(1)[0], definition, named=True)
            elif element.tag == "define-basic-event":
                if not element.children:
                    problem = f"'{name:.60}' has no probability"
                    raise InputError(element.place, problem, 'Add one, as <float value="0.1"/>.')
                cells = numbers.cells(element.operands(1)[0], path)
                tree.add(BasicEvent(name, element.place, cells))
            elif element.tag == "define-house-event":
                tree.parameters[switches[name]] = float(any(map(_truth, element.operands(0, 1))))
                tree.add(Gate(name, element.place, "house", value=switches[name]))
            elif name in self._groups:
                for each in expanded(*self._groups[name], path, numbers):
                    tree.add(each)
        tree.check()
        used = {child for gate in tree.gates() for child in gate.children}
        gates = (each.name for each in self._events if each.element.tag == "define-gate")
        tree.tops = [name for name in gates if name not in used]
        return tree

    def _add_gate(self, name: str, formula: Element, owner: Definition, named: bool) -> None:
        tag, place = formula.tag, owner.element.place if named else formula.place
        if tag == "constant":
            self._tree.add(Gate(name, place, "and" if _truth(formula) else "or", named=named))
            return
        if tag in ("event", *_EVENTS):
            tag, operands = "or", [formula]
        elif tag in _OPERANDS:
            operands = formula.operands(*_OPERANDS[tag])
        else:
            raise formula.unread(f"A formula is an event, or one of {', '.join(_OPERANDS)}.")
        children = tuple(
            self._child(f"{name}/{at}", each, owner) for at, each in enumerate(operands, 1)
        )
        least, most = 0, None
        if tag in ("atleast", "cardinality"):
            least, most = formula.whole("min"), formula.whole("max") if tag != "atleast" else None
            if least > min(len(children), len(children) if most is None else most):
                raise InputError(formula.place, f"<{tag}> can never hold", "Lower its `min`.")
            tag = "vote"
        self._tree.add(Gate(name, place, tag, children, least, most, named=named))

    def _child(self, inner_name: str, formula: Element, owner: Definition) -> str:
        if formula.tag not in ("event", *_EVENTS):
            self._add_gate(inner_name, formula, owner, named=False)
            return inner_name
        formula.operands(0)
        found = self._events.find(formula, owner.path)
        wanted = formula.attributes.get("type") if formula.tag == "event" else formula.tag
        if wanted not in (None, kind := found.element.tag.removeprefix("define-")):
            problem = f"'{found.name:.60}' is a {kind}, not a {wanted:.60}"
            raise InputError(formula.place, problem, f"Refer to it by <{kind}>.")
        return found.name


def _truth(element: Element) -> bool:
    if element.tag != "constant" or element["value"] not in ("true", "false", "1", "0"):
        raise element.unread('Write <constant value="true"/> or <constant value="false"/>.')
    element.operands(0)
    return element["value"] in ("true", "1")
