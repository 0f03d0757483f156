"""Where a line's timetable comes from, and how its files are read."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from stopwise.model.errors import suggest
from stopwise.model.values import Amount, Count, Name
from stopwise.readers.options import FIELDS, DateOrder
from stopwise.settings.table import SettingsTable


class SourceSettings(SettingsTable):
    """What a file leaves open."""

    encoding: Name | None = None
    """The encoding of text files, such as `gb18030`. Unset: detected."""
    sheet: Name | None = None
    """The sheet of a workbook that holds the timetable. Unset: detected."""
    date_order: DateOrder | None = None
    """How to read a date such as 01/02/2026."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Headers that are not recognised, such as `{ station = "Halt", train = "#1" }`.
    `""` ignores a column that is recognised wrongly."""

    @field_validator("columns")
    @classmethod
    def _known_fields(cls, columns: dict[str, str]) -> dict[str, str]:
        for field in columns:
            if field not in FIELDS:
                hint = suggest(field, FIELDS) or f" The fields are {', '.join(FIELDS)}"
                raise ValueError(f"unknown field {field!r}.{hint}")
        return columns


class FetchSettings(SettingsTable):
    """Where the monthly run downloads a new snapshot."""

    url: Name | None = None
    """The address. `{date}` is the day, and `${NAME}` is taken from the environment."""
    headers: dict[str, str] = Field(default_factory=dict)
    """Request headers, with the same placeholders."""
    token_url: Name | None = None
    """Where OAuth 2 client credentials are exchanged for a token before each download."""
    client_id: Name | None = None
    """The OAuth client's id."""
    client_secret: Name | None = None
    """The variable that holds its secret, as in `"${TDX_SECRET}"`."""
    scope: Name | None = None
    """The OAuth scope, if the server wants one."""
    timeout: Amount = Field(default=30, gt=0)
    """Seconds to wait for the server."""
    attempts: Count = Field(default=5, ge=1, le=100)
    """Tries in a row. A deployed run then tries again over hours."""
    max_megabytes: Amount = Field(default=200, gt=0)
    """A larger download is refused."""

    @model_validator(mode="after")
    def _whole_credentials(self) -> Self:
        keys = ("token_url", "client_id", "client_secret")
        if 0 < len(missing := [key for key in keys if not getattr(self, key)]) < len(keys):
            raise ValueError(f"OAuth also needs {' and '.join(f'`{key}`' for key in missing)}")
        return self
