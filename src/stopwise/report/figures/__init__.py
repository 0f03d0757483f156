"""One Plotly figure per file, as plain dictionaries: building them takes milliseconds."""
