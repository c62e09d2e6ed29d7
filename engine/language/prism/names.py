"""The names of a PRISM model, and the translation of expressions that use them."""

from collections.abc import Callable, Mapping

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.expression import Expr, number, walk
from sojourn.engine.language.parser import too_deep
from sojourn.engine.language.prism.syntax import Definition
from sojourn.engine.language.prism.terms import (
    Term,
    TermError,
    apply,
    as_condition,
    as_number,
    integer,
    truth,
)
from sojourn.engine.language.scope import Scope


def place(file: str, line: int) -> str:
    return f"model.prism ({file}, line {line})"


class Names:
    """Formulas are expanded first, and `renamed` then applies to whatever they name."""

    def __init__(
        self,
        scope: Scope,
        file: str = "",
        formulas: Mapping[str, Definition] | None = None,
        typed: dict[str, Callable[[], Term]] | None = None,
        renamed: Mapping[str, str] | None = None,
    ) -> None:
        self.scope, self.file = scope, file
        self.formulas, self.renamed = formulas or {}, renamed or {}
        self.typed = {} if typed is None else typed
        """Constants and variables. Any other name of the scope has no declared type."""
        self._terms: dict[Expr, Term] = {}
        self._expanding: list[str] = []

    def renaming(self, renamed: Mapping[str, str]) -> "Names":
        return Names(self.scope, self.file, self.formulas, self.typed, renamed)

    def replacing(self, terms: Mapping[str, Term]) -> "Names":
        """With these terms in the place of variables."""
        typed = self.typed | {name: (lambda t=term: t) for name, term in terms.items()}  # type: ignore[misc]
        return Names(self.scope, self.file, self.formulas, typed)

    def term(self, tree: Expr, key: str) -> Term:
        return self._checked(tree, key, lambda term: term)

    def condition(self, tree: Expr, key: str) -> Expr:
        return self._checked(tree, key, lambda term: truth(as_condition(term))).expr

    def number(self, tree: Expr, key: str) -> Expr:
        return self._checked(tree, key, lambda term: Term(as_number(term), "double")).expr

    def _checked(self, tree: Expr, key: str, convert: Callable[[Term], Term]) -> Term:
        try:
            for part in () if tree in self._terms else walk([tree]):
                if part not in self._terms:
                    self._terms[part] = self._translate(part, key)
            return convert(self._terms[tree])
        except TermError as fault:
            raise InputError(key, str(fault), "Correct the expression.") from None
        except RecursionError:
            raise too_deep(key) from None

    def _translate(self, tree: Expr, key: str) -> Term:
        match tree.op:
            case "integer":
                return integer(tree.value)
            case "number":
                return Term(tree, "double")
            case "truth":
                return truth(number(tree.value))
            case "name":
                return self._name(tree.value, key)
            case "label":
                return self._label(tree.value, key)
        return apply(tree.value, [self._terms[operand] for operand in tree.args])

    def _name(self, name: str, key: str) -> Term:
        if name not in self.formulas:
            name = self.renamed.get(name, name)
        if name in self.formulas:
            formula = self.formulas[name]
            if name in self._expanding:
                raise InputError(key, f"the formula '{name}' uses itself", "Break the loop.")
            self._expanding.append(name)
            try:
                return self.term(formula.value, place(self.file, formula.line))
            finally:
                self._expanding.pop()
        if name in self.typed:
            return self.typed[name]()
        if self.file and name not in self.scope:
            known = [*self.typed, *self.formulas]
            raise InputError(key, f"unknown name '{name}'", suggest(name, known))
        return Term(self.scope.anything(name, key), "any")

    def _label(self, name: str, key: str) -> Term:
        labels = self.scope.labels
        if name in labels:
            return truth(labels[name]())
        if name in self.scope and not self.file:  # a formula serves as a label in other forms
            return Term(self.scope.number(name, key), "any")
        known = labels if self.file else self.scope.names()
        raise InputError(key, f'unknown label "{name}"', suggest(name, known))
