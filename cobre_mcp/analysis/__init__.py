"""What a run's results say: queries, summaries, water values and comparisons. It reads, and draws nothing."""
