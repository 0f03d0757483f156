"""A table of `line.toml`."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Each field's description becomes its row in the settings page."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False
    )
