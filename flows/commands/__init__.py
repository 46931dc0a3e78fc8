"""The commands, a module per concern. Each imports its libraries only when it runs."""
