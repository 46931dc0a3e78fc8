"""The project file's sections for the floors above this one."""
