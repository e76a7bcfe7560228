"""What the state at the end of the study is worth."""
