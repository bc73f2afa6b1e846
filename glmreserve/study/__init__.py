"""Kept for the import path of `study.settings`."""
