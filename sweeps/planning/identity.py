"""What decides a measure's values: the parsed model as far as it matters, and the measure."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.front.settings import SOLVER, with_settings
from sojourn.engine.language.annotations import ANNOTATION_FIELDS, plain_defaults
from sojourn.engine.language.digest import Digester
from sojourn.engine.language.files import StoredFiles
from sojourn.engine.language.forms import Form
from sojourn.engine.language.measure_form import read_measure
from sojourn.engine.language.model import Model
from sojourn.engine.language.optimize_form import read_goal
from sojourn.storage.source import Source

# These are known to act through the parsed objects alone. Any other key counts as it is written,
# with the meaning of every name in it.
_PARSED_SECTIONS = ("model", "measures", "accuracy", "seed")
_PARSED_KEYS = (
    *("of", "stat", "reward", "variable", "time", "work", "order", "level", "probability"),
    *("until", "avoid", "start", "given_finite", "property", "method", "since", "discount"),
)
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|[\w.]+|\S""")


class Identities:
    """Of the measures of one source. It never runs the code of a Python model."""

    def __init__(self, source: Source, signatures: Mapping[str, Mapping[str, Any]]) -> None:
        """`signatures` holds the defaults of the Python models at hand, by their code."""
        self.source, self._digest = source, Digester()
        self._experiment, model = source.experiment, source.experiment["model"]
        self._models: dict[str, Model] = {}
        self._form: Form | None = None
        self.defaults = {
            **signatures.get(source.code, {}),
            **plain_defaults(model.get("parameters")),
        }
        self.knows_parameters = source.code in signatures
        if "python" not in model:
            try:
                files = StoredFiles(None, dict(source.files))
                self._form = Form(model, files, self._experiment["measures"])
            except InputError:
                return
            self.defaults = dict.fromkeys(self._form.parameter_names) | self._form.defaults
            self.knows_parameters = True

    def value_of(self, name: str, swept: Collection[str]) -> Any:
        return self.defaults[name] if self._form is None else self._form.fixed_value(name, swept)

    def written_in(self, swept: Collection[str]) -> frozenset[str]:
        """Those that cannot be left open, so that `of` needs each of their values."""
        return frozenset() if self._form is None else self._form.written_in(swept)

    def of(
        self,
        measure: str,
        swept: Collection[str],
        chosen: Mapping[str, Any],
        solver: str | None = None,
        listed: Collection[str] = (),
    ) -> str:
        """At any values of the `swept` parameters but for those `chosen`.

        `listed` are the keys, such as `time`, whose values are coordinates.
        """
        measures = with_settings(self._experiment, {SOLVER: solver} if solver else {})["measures"]
        sections = {k: v for k, v in self._experiment.items() if k not in _PARSED_SECTIONS}
        written = {name: _deciding(each) for name, each in measures.items()}
        own = {**written.get(measure, {"name": measure}), **{key: [1] for key in listed}}
        parts: list[object] = []
        if "optimize" in sections:
            parts.append(self._steering(measures))
            swept = {*swept, *sections["optimize"]["over"]}
        waiting, reached = [own, sections], {measure}
        while waiting:
            entry = waiting.pop()
            unparsed = {key: item for key, item in entry.items() if key not in _PARSED_KEYS}
            words = dict.fromkeys(_words(unparsed))
            waiting += [written[word] for word in words if word in written.keys() - reached]
            reached.update(words)
            parts += [_tokens(unparsed), self._parsed(entry, words, swept, chosen)]
        return self._digest(parts)

    def _steering(self, measures: Mapping[str, Mapping[str, Any]]) -> object:
        """What can move a stored optimum, if only within its error, and with it every measure."""
        goal = self._experiment["optimize"]
        named = [word for word in dict.fromkeys(_words(goal)) if word in measures]
        for name in named:  # it grows
            words = dict.fromkeys(_words(measures[name].get("formula")))
            named += [word for word in words if word in measures and word not in named]
        accuracies = [
            each.get("accuracy") for each in (self._experiment, *map(measures.__getitem__, named))
        ]
        return _tokens([list(goal["over"]), accuracies, self._experiment.get("seed", 0)])

    @cached_property
    def _searches_models(self) -> bool:
        """Whether the values of some searched parameter each give a model of its own."""
        if "optimize" not in self._experiment:
            return False
        goal = read_goal(self._experiment["optimize"], self._experiment["model"])
        has_text = any(values.dtype == object for values in goal.lists.values())
        return has_text or bool(self.written_in(goal.searched))

    def _parsed(
        self,
        entry: Mapping[str, Any],
        words: Collection[str],
        swept: Collection[str],
        chosen: Mapping[str, Any],
    ) -> object:
        swept = set(swept) & self.defaults.keys()
        chosen = {name: value for name, value in chosen.items() if name in self.defaults}
        try:
            if self._form is not None and not self._searches_models:
                return list(self._meanings(entry, words, swept, chosen))
        except InputError:
            pass
        # Nothing is known of what the text means, so all of it counts.
        model = {k: v for k, v in self._experiment["model"].items() if k != "description"}
        fixed = {name: value for name, value in self.defaults.items() if name not in swept}
        model["parameters"] = sorted({**fixed, **chosen}.items())
        unswept = sorted(swept - chosen.keys())
        return [self.source.code, model, unswept, sorted(self.source.files.items()), _tokens(entry)]

    def _meanings(
        self,
        entry: Mapping[str, Any],
        words: Collection[str],
        swept: set[str],
        chosen: Mapping[str, Any],
    ) -> Iterator[object]:
        """A named parameter is also left open, since a derivative depends on where it enters."""
        named = [name for name in self.defaults if name in words]
        if "all" in words:
            named = [name for name in self.defaults if self.value_of(name, swept) is not None]
        for opened in ([], *([name] for name in named)):
            if self.written_in(opened):
                continue
            own = {name: value for name, value in chosen.items() if name not in opened}
            model = self._model(swept.union(opened), own)
            yield model
            if "of" in entry or "property" in entry:
                yield read_measure(entry, "", model, Accuracy())
            else:
                yield _tokens(entry)
            for word in (*words, *named):
                yield model.scope.meaning(word, "") if word in model.scope else None
                yield model.rewards.get(word)
                yield self.source.files.get(word.strip("\"'"))

    def _model(self, swept: set[str], chosen: Mapping[str, Any]) -> Model:
        assert self._form is not None
        key = json.dumps([sorted(swept - chosen.keys()), sorted(chosen.items())])
        if key not in self._models:
            self._models[key] = self._form.build(swept - chosen.keys(), chosen)
        return self._models[key]


def _deciding(measure: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in measure.items() if k not in ("accuracy", *ANNOTATION_FIELDS)}


def _tokens(written: object) -> object:
    """Plain data, whatever its spacing."""
    if isinstance(written, Mapping):
        return [(key, _tokens(item)) for key, item in sorted(written.items())]
    if isinstance(written, list):
        return list(map(_tokens, written))
    return _TOKEN.findall(written) if isinstance(written, str) else written


def _words(written: object) -> Iterator[str]:
    if isinstance(written, Mapping):
        written = [*written, *written.values()]
    if isinstance(written, list):
        yield from (word for item in written for word in _words(item))
    elif isinstance(written, str):
        yield from (written, *_TOKEN.findall(written))
