"""Hydro plants as the files give them, their checks, and their limits and prices by stage."""
