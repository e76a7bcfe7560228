"""What each input file may hold."""
