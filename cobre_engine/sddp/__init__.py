"""The SDDP algorithm on a graph of nodes."""
