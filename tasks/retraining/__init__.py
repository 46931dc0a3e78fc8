"""One month of a project: build the challenger, judge it, and store what was found."""
