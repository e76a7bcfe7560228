"""Limits and production of hydros, as Cobre 0.18 and Novomodelo define them."""
