"""What a job's folder holds, and the index that finds it."""
