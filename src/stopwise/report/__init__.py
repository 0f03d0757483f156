"""A run as one HTML file that opens offline, and as a short Markdown summary."""
