"""The cost that follows the last stage: another policy's, the case's own cuts, or a value set on the water left."""
