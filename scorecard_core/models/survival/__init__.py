"""Time to default and to cure, with censoring."""
