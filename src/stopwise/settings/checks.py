"""When a snapshot is trusted."""

from pydantic import Field

from stopwise.model.values import Amount, Minutes, Share
from stopwise.settings.table import SettingsTable


class CheckSettings(SettingsTable):
    """When a snapshot is trusted."""

    max_rejected_share: Share = 0.2
    """A run stops when more than this share of the line's trains is rejected."""
    max_train_change: Amount = 0.3
    """A run stops when the train count differs from the snapshot before by more than this share."""
    parallel_misfit: Minutes = Field(default=10, ge=1)
    """A train with a leg more than this many minutes off the fit ran on a parallel line.
    A slow leg gets twice as many where the source gives no dwell."""
    max_dwell: Minutes = 120
    """Longest plausible published stop."""
    max_run_ratio: Amount = Field(default=5, ge=1)
    """A published leg takes at most this many times its fitted time, and at least that part."""
    data_docs: bool = False
    """Write Great Expectations' Data Docs of each run's checks to `data_curated/data_docs/`."""
