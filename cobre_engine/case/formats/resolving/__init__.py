"""The steps of the resolution in which the later formats differ from the native one."""
