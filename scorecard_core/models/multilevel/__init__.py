"""Multilevel logits: applicants within groups."""
