"""From the kernel's Python source to machine code: compiled once, cached on disk, and loaded without numba."""
