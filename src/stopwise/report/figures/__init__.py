"""The report's Plotly figures, built as plain dictionaries because that takes milliseconds."""
