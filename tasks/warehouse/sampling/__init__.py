"""The way out: each loan's outcome as of a month, and the sample."""
