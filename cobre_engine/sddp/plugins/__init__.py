"""The variants of the algorithm. Each module has one protocol, and the training loop names none of its kinds."""
