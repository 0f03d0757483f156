"""The `[actuals]` table of `line.toml`."""

from stopwise.settings.tables import SettingsTable


class ActualsSettings(SettingsTable):
    """Which records of real running are used, and how they are read."""
