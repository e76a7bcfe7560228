"""The ops of `edit_case`, applied to a draft."""
