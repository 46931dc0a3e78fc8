"""Prefect tasks: thin, named wrappers around the other packages of ``tasks``."""
