"""Writing an edit all or nothing, and the records from which it is undone."""
