"""Work spread over threads and MPI ranks."""
