"""What every operation shares: its definition, its context, the envelope and the path guard."""
