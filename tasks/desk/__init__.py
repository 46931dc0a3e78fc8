"""The analyst's desk: trials and the bin editor. Neither changes the registry."""
