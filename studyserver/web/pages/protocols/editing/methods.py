"""The choice of a method and each one's options, for the protocol editor and for reanalysis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from p300.errors import InputError
from p300.methods import METHODS
from p300.methods.plugins.finding import Plugin, entries, load_plugin, plugin_names
from p300.methods.plugins.options import Option
from p300.methods.spec import MethodSpec, kind_of
from studyserver.web.pages.protocols.editing import notations as n
from studyserver.web.pages.protocols.editing.base import Fields, Group, SettingsForm
from studyserver.web.pages.protocols.editing.registered import add_settings, settings_of

_WITHIN = ("method", "options")


@dataclass(frozen=True)
class Offer:
    """A method in the list. A plug-in has its `plugin`, or the `problem` with importing it."""

    name: str
    plugin: Plugin | None = None
    problem: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} (not usable)" if self.problem else self.name

    @property
    def defaults(self) -> Fields:
        if self.name not in METHODS.names:
            return self.plugin.defaults if self.plugin else {}
        kind: type = METHODS[self.name]
        return {key: schema.get("default") for key, schema in settings_of(kind).items()}

    def add_options(self, form: SettingsForm, chooser: str, current: Fields) -> None:
        """chooser: the name of the field in which the method is chosen."""
        group = form.group("", " ".join(self._notes()), **{chooser: [self.name]})
        if self.plugin:
            for key, option in self.plugin.options.items():
                self._add(group, key, option, current.get(key, option.default))
        elif not self.problem:
            kind = METHODS[self.name]
            add_settings(
                group, kind, prefix=self.name, current=current, within=_WITHIN, skipped=["times_s"]
            )

    def _add(self, group: Group, key: str, option: Option, value: Any) -> None:
        label = key.replace("_", " ").strip()
        notation = _notation(option) if value is None or option.takes(value) else n.JSON
        title = label[:1].upper() + label[1:]
        group.add(f"{self.name}-{key}", title, notation, value, (*_WITHIN, key), option.help)

    def _notes(self) -> Iterator[str]:
        if self.problem:
            yield f"On the server, {self.problem}."
            return
        if self.plugin:
            yield self.plugin.summary
            yield (
                f"It comes from the package {self.plugin.entry.package} {self.plugin.version}, "
                "which every station and worker needs."
            )
        own = kind_of(self.name).preprocessing
        yield f"Its own filters, in Hz: {n.BANDS.show(own.bands_hz)}."
        yield f"Its own window: {n.span(1000).show(own.window_s)} ms."


def offers(current: MethodSpec | None = None) -> dict[str, Offer]:
    """The built-in methods, the installed plug-ins, and the current method even if it is gone."""
    found = {name: Offer(name) for name in METHODS.names}
    packages: dict[str, str | None] = dict.fromkeys(plugin_names())
    if current and current.is_plugin:
        packages[current.name] = current.package
    for name, package in packages.items():
        try:
            found[name] = Offer(name, load_plugin(name, package))
        except InputError as error:
            found[name] = Offer(name, problem=str(error))
    return found


def ignored_note() -> str:
    """A sentence on each plug-in whose name can't be offered."""
    return " ".join(f"Note: {entry.name_problem}." for entry in entries() if entry.name_problem)


def _notation(option: Option) -> n.Notation:
    """A plain field for one plain type, and JSON for anything else."""
    schema = option.adapter.json_schema()
    kinds = [kind for kind in schema.get("anyOf", [schema]) if kind != {"type": "null"}]
    types = {kind.get("type") for kind in kinds}
    empty = {None: "Not set"} if option.required or option.takes(None) else {}
    if len(kinds) == 1 and "enum" in kinds[0]:
        return n.choice(empty | {one: str(one) for one in kinds[0]["enum"] if one is not None})
    if types == {"boolean"}:
        return n.choice(empty | {False: "No", True: "Yes"})
    if types <= {"integer", "number"}:
        return n.NUMBER
    if types == {"string"}:
        return n.LINE if empty else replace(n.LINE, blank="")
    return n.JSON
