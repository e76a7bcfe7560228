"""Generic constraints: from their text to rows, which may name the variables of every family."""
