"""A table of `line.toml`, and how it takes its keys from the table of rules."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, create_model

from stopwise.model.rule_table import declarations


class SettingsTable(BaseModel):
    """Each field's description becomes its row in the settings page."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    def written(self, rules: type) -> dict[str, Any]:
        """The values that this table gives to the keys of a class of rules."""
        values = {key: getattr(self, key) for key in declarations(rules)}
        return {key: value for key, value in values.items() if value is not None}

    if TYPE_CHECKING:  # `with_rules` adds fields

        def __getattr__(self, key: str) -> Any: ...


Extended = TypeVar("Extended", bound=SettingsTable)


def with_rules(
    rules: type, *, defaults: Mapping[str, object] | None = None, unset: Mapping[str, str] = {}
) -> Callable[[type[Extended]], type[Extended]]:
    """Give a table a key for each rule that `rules` declares, unless it has that key already.

    A table with `defaults` holds for the whole line, and its other keys have their rules' defaults.
    Any other table replaces values only where it is written. `unset` says how a value is derived.
    """

    def extended(table: type[Extended]) -> type[Extended]:
        fields: dict[str, Any] = {}
        for key, rule in declarations(rules).items():
            default = None
            if defaults is not None and key not in unset:
                default = defaults.get(key, None if rule.required else rule.default)
            meaning = f"{rule.meaning} Unset: {unset[key]}." if key in unset else rule.meaning
            kind = rule.type | None if default is None else rule.type
            if key not in table.model_fields:
                fields[key] = kind, Field(default=default, description=meaning)
        name, doc, module = table.__name__, table.__doc__, table.__module__
        return create_model(name, __base__=table, __doc__=doc, __module__=module, **fields)

    return extended
