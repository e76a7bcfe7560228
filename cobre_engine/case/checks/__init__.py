"""The rules that span more than one value."""
