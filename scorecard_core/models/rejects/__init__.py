"""Reject inference: cards for all applicants, from the outcomes of those accepted."""
