"""A case as its files give it, and what the equipment families check and resolve it with."""
