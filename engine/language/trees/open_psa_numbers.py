"""Open-PSA's stochastic layer: expressions as text, and probabilities over time as lives."""

import math
import re
from collections.abc import Iterator

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.trees.open_psa_names import Names
from sojourn.engine.language.trees.tree import Tree, identifiers, require_acyclic
from sojourn.engine.language.trees.xml_elements import Element

_Path = tuple[str, ...]
_TIME = "system-mission-time"
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TRUTHS = {"true": "1", "1": "1", "false": "0", "0": "0"}
_CHAINS = {"add": " + ", "sub": " - ", "mul": " * ", "div": " / "}
# 1 - exp(-x) loses the digits of a small x, where its series does not.
_EXPOSED = "({x} * (1 - {x} / 2 * (1 - {x} / 3 * (1 - {x} / 4))) if {x} < 1e-3 else 1 - exp(-{x}))"
_FORMULAS = {
    "pi": repr(math.pi),
    "neg": "(-{0})",
    "not": "(not {0})",
    **{name: name + "({0})" for name in ("abs", "cos", "sin", "exp", "log", "sqrt", "ceil")},
    "floor": "floor({0})",
    "log10": "log({0}, 10)",
    "tan": "(sin({0}) / cos({0}))",
    "cosh": "((exp({0}) + exp(-{0})) / 2)",
    "sinh": "((exp({0}) - exp(-{0})) / 2)",
    "tanh": "(1 - 2 / (exp(2 * {0}) + 1))",
    "pow": "({0} ** {1})",
    "mod": "({0} % {1})",
    "eq": "({0} == {1})",
    "df": "({0} != {1})",
    "lt": "({0} < {1})",
    "gt": "({0} > {1})",
    "leq": "({0} <= {1})",
    "geq": "({0} >= {1})",
    "ite": "({1} if {0} else {2})",
    "exponential": _EXPOSED.format(x="({0} * {1})"),
    "Weibull": _EXPOSED.format(x="((max({3} - {2}, 0) / {0}) ** {1})"),
    "GLM": "({0} if {1} + {2} == 0 else {0} * exp(-({1} + {2}) * {3}) + {1} / ({1} + {2}) * "
    + _EXPOSED.format(x="(({1} + {2}) * {3})")
    + ")",
}
_MEANS = {
    "uniform-deviate": (2, "(({0} + {1}) / 2)"),
    "normal-deviate": (2, "{0}"),
    "lognormal-deviate": (3, "{0}"),
    "gamma-deviate": (2, "({0} * {1})"),
    "beta-deviate": (2, "({0} / ({0} + {1}))"),
}
_LIVES = {
    ("exponential", 2): ("rate",),
    ("GLM", 4): ("probability", "rate", "repair_rate"),
    ("Weibull", 4): ("scale", "shape", "shift"),
    ("periodic-test", 4): ("rate", "test_every", "test_first"),
    ("periodic-test", 5): ("rate", "repair_rate", "test_every", "test_first"),
}
_OTHER_UNITS = ("years", "years-1", "fit")
_LONGEST_TEXT, _LONGEST_CHAIN = 200_000, 100


class Numbers:
    """Adds the parameters to `tree`, but for those that depend on the mission time."""

    def __init__(self, parameters: Names, tree: Tree) -> None:
        self._parameters, self._tree, self._steps = parameters, tree, 0
        defined = parameters.by_name
        self._timed: set[str] = set()
        self._words = identifiers(defined)
        for name in require_acyclic(defined, self._used_by, lambda n: defined[n].element.place):
            if self._reads_time(defined[name].element, defined[name].path):
                self._timed.add(name)
        for name, element, path in parameters:
            (value,) = element.operands(1)
            self._doubt_unit(element)
            if name not in self._timed:
                text = self.text(value, path)
                plain = _NUMBER.fullmatch(text)
                tree.parameters[self._words[name]] = float(text) if plain else text

    def _used_by(self, name: str) -> list[str]:
        _, element, path = self._parameters.by_name[name]
        references = (each for each in _within(element) if each.tag == "parameter")
        return [self._parameters.find(each, path).name for each in references]

    def _reads_time(self, element: Element, path: _Path) -> bool:
        return any(
            each.tag == _TIME
            or (each.tag == "parameter" and self._parameters.find(each, path).name in self._timed)
            for each in _within(element)
        )

    def _doubt_unit(self, element: Element) -> None:
        if (unit := element.attributes.get("unit")) in _OTHER_UNITS:
            problem = f"the unit '{unit}' is not converted"
            self._tree.doubts.append((element.place, problem, "Use one unit of time throughout."))

    def text(self, element: Element, path: _Path) -> str:
        """An operand, in the language of experiments. It must not depend on the time."""
        text = self._text(element, path)
        if len(text) > _LONGEST_TEXT:
            raise InputError(element.place, "the expression is too long", "Use parameters in it.")
        return text

    def _text(self, element: Element, path: _Path) -> str:
        tag = element.tag
        if tag in ("float", "int", "bool", "constant"):
            return _literal(element)
        if tag == "parameter":
            element.operands(0)
            if (name := self._parameters.find(element, path).name) not in self._timed:
                return self._words[name]
        if tag in ("parameter", _TIME):
            raise _misplaced_time(element)
        if tag == "switch":
            *cases, default = element.operands(1, math.inf)
            for case in cases:
                if case.tag != "case":
                    raise case.unread("A <switch> holds <case> elements, and then its default.")
            pairs = ([self.text(each, path) for each in case.operands(2)] for case in cases)
            chosen = "".join(f"{value} if {test} else " for test, value in pairs)
            return f"({chosen}{self.text(default, path)})"
        if tag in _MEANS:
            problem = f"<{tag}> stands for its mean"
            remedy = "For its uncertainty, draw the parameter under `sweep`."
            self._tree.doubts.append((element.place, problem, remedy))
            count, formula = _MEANS[tag]
        elif tag in _FORMULAS:
            formula = _FORMULAS[tag]
            count = len(set(re.findall(r"\{\d\}", formula)))
        else:
            return self._of_many(element, path)
        return formula.format(*(self.text(each, path) for each in element.operands(count)))

    def _of_many(self, element: Element, path: _Path) -> str:
        tag = element.tag
        if tag == "periodic-test":
            raise element.unread("Its last argument must be <system-mission-time/>.")
        if tag not in (*_CHAINS, "and", "or", "min", "max", "mean"):
            raise element.unread("Write its value, or arithmetic on parameters.")
        operands = [self.text(each, path) for each in element.operands(1, math.inf)]
        if tag in _CHAINS:
            return f"({_CHAINS[tag].join(operands)})"
        if tag in ("and", "or"):
            return f"(({f' {tag} '.join(operands)}) != 0)"
        if tag == "mean":
            return f"(({' + '.join(operands)}) / {len(operands)})"
        return f"{tag}({', '.join(operands)})"

    def cells(self, element: Element, path: _Path) -> dict[str, str]:
        """Those of a basic event that is down with this probability at each mission time."""
        self._steps = 0
        if not self._reads_time(element, path):
            return {"probability": self.text(element, path)}
        return self._life(element, path)

    def _life(self, element: Element, path: _Path) -> dict[str, str]:
        element, path = self._followed(element, path)
        operands = element.children
        if keys := _LIVES.get((element.tag, len(operands))):
            cells = {key: self.text(each, path) for key, each in zip(keys, operands, strict=False)}
            pace = self._pace(operands[-1], path)
            if pace != "1" and element.tag != "exponential":
                raise _misplaced_time(operands[-1])
            return cells if pace == "1" else {"rate": f"({cells['rate']} * {pace})"}
        if element.tag in ("exponential", "GLM", "Weibull", "periodic-test"):
            counts = " or ".join(str(count) for tag, count in _LIVES if tag == element.tag)
            problem = f"<{element.tag}> with {len(operands)} arguments is not read"
            raise InputError(element.place, problem, f"Give {counts}.")
        if element.tag == "mul":
            timed, factor = self._factored(element, path)
            return scaled(self._life(timed, path), factor)
        if element.tag == "sub" and len(operands) == 2:
            one, (power, inner) = self.text(operands[0], path), self._followed(operands[1], path)
            if one == "1.0" and power.tag == "exp":
                return {"rate": f"(-{self._pace(power.operands(1)[0], inner)})"}
        raise _misplaced_time(element)

    def _pace(self, element: Element, path: _Path) -> str:
        """The c of an expression that is c times the mission time."""
        element, path = self._followed(element, path)
        if element.tag == _TIME:
            self._doubt_unit(element)
            return "1"
        if element.tag == "neg":
            return f"(-{self._pace(element.operands(1)[0], path)})"
        if element.tag not in ("mul", "div") or not self._reads_time(element, path):
            raise _misplaced_time(element)
        timed, factor = self._factored(element, path)
        return f"({factor} * {self._pace(timed, path)})"

    def _factored(self, element: Element, path: _Path) -> tuple[Element, str]:
        """The one factor that reads the time, and the product of the others."""
        first = (each for each in element.children if self._reads_time(each, path))
        timed = element.children[0] if element.tag == "div" else next(first)
        others = [self.text(each, path) for each in element.children if each is not timed]
        return timed, f"({_CHAINS[element.tag].join(['1', *others])})"

    def _followed(self, element: Element, path: _Path) -> tuple[Element, _Path]:
        while True:
            self._steps += 1
            if self._steps > _LONGEST_CHAIN:
                raise InputError(element.place, "the expression is too deep", "Simplify it.")
            if element.tag != "parameter":
                return element, path
            element.operands(0)
            _, definition, path = self._parameters.find(element, path)
            element = definition.children[0]


def scaled(cells: dict[str, str], factor: str) -> dict[str, str]:
    """Those of an event that is down with `factor` times the probability, at every time."""
    key = "probability" if len(cells) == 1 and "probability" in cells else "share"
    return cells | {key: f"({factor} * {cells[key]})" if key in cells else factor}


def _literal(element: Element) -> str:
    element.operands(0)
    value = element["value"]
    if element.tag in ("bool", "constant"):
        if value not in _TRUTHS:
            raise InputError(element.place, f"found '{value:.60}'", "Write true or false.")
        return _TRUTHS[value]
    if not (_NUMBER.fullmatch(value) and math.isfinite(float(value))):
        raise InputError(element.place, f"'{value:.60}' is no finite number", "Write it as 1.5e-3.")
    return f"({float(value)!r})" if value.startswith("-") else repr(float(value))


def _within(element: Element) -> Iterator[Element]:
    found = [element]
    for each in found:
        yield each
        found += each.children


def _misplaced_time(element: Element) -> InputError:
    return InputError(
        element.place,
        f"this use of the mission time is not read (in <{element.tag:.60}>)",
        "Give it as the last argument of <exponential>, <GLM>, <Weibull> or <periodic-test>.",
    )
