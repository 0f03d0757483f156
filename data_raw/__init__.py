"""The example lines, shipped as package data."""
