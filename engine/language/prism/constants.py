"""A PRISM model's constants, which are its parameters."""

import functools
from collections.abc import Mapping

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, parameter
from sojourn.engine.language.model import Requirement
from sojourn.engine.language.parameters import Binding, missing_value
from sojourn.engine.language.prism.names import Names, place
from sojourn.engine.language.prism.syntax import Constant
from sojourn.engine.language.prism.terms import Term, integer, truth
from sojourn.engine.language.scope import require_stateless

_LARGEST_COMPUTED = 2.0**40


class Constants:
    """A value from the experiment replaces the one in the file."""

    def __init__(self, declared: Mapping[str, Constant], binding: Binding, names: Names) -> None:
        self._declared, self._binding, self._names = declared, binding, names
        self._terms: dict[str, Term] = {}
        self._unfinished: set[str] = set()
        self.requirements: list[Requirement] = []
        for name in binding.defaults:
            names.typed[name] = functools.partial(self.term, name)
            names.scope.define(name, functools.partial(self._value, name))

    def _value(self, name: str) -> Expr:
        return self.term(name).value

    def term(self, name: str) -> Term:
        if name not in self._terms:
            if name in self._unfinished:
                key = f"model.parameters.{name}"
                raise InputError(key, f"the constant '{name}' uses itself", "Break the loop.")
            self._unfinished.add(name)
            try:
                self._terms[name] = self._work_out(name)
            finally:
                self._unfinished.discard(name)
        return self._terms[name]

    def _work_out(self, name: str) -> Term:
        declared, given = self._declared.get(name), self._binding.value(name)
        key = f"model.parameters.{name}"
        if self._binding.is_open(name):
            value = parameter(name)
        elif given is not None:
            if declared and declared.type == "int" and type(given) is int and abs(given) < 2**63:
                return integer(given)
            value = self._names.scope.constant(given, key)
        elif declared is not None and declared.value is not None:
            return self._from_file(declared)
        else:
            raise missing_value(name)
        if declared is None:
            return Term(value, "any")
        if declared.type == "double":
            return Term(value, "double")
        if declared.type == "bool":
            holds = node("or", node("==", value, ZERO), node("==", value, ONE))
            problem = f"'{name}' is a bool constant"
            self.requirements.append(Requirement(holds, key, problem, "Give it true or false."))
            return truth(value)
        if value.op == "number" and value.value.is_integer() and abs(value.value) < 2**63:
            return integer(int(value.value))
        small = node("<=", node("abs", value), number(_LARGEST_COMPUTED))
        holds = node("and", small, node("==", node("floor", value), value))
        remedy = "Give it whole numbers, of at most 12 digits where it is swept."
        self.requirements.append(Requirement(holds, key, f"'{name}' is an int constant", remedy))
        return Term(value, "int", _LARGEST_COMPUTED)

    def _from_file(self, declared: Constant) -> Term:
        assert declared.value is not None
        key = place(self._names.file, declared.line)
        term = self._names.term(declared.value, key)
        require_stateless(term.expr, key)
        if declared.type == "bool":
            return truth(self._names.condition(declared.value, key))
        value = self._names.number(declared.value, key)
        if declared.type == "double":
            return Term(value, "double")
        if term.type == "int":
            return term
        problem = f"'{declared.name}' is an int constant, but its value is not whole"
        remedy = "Declare it `const double`, or use floor."
        whole = node("==", node("floor", value), value)
        self.requirements.append(Requirement(whole, key, problem, remedy))
        return Term(value, "int")
