"""From a file's bytes to cells that have no type yet."""
