"""The reports of a lending desk: what was decided, who was booked, and how those loans have done."""
