"""Notebook tables and figures, made from plain data. They know nothing of the model."""
