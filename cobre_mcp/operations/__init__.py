"""What the product does. Each operation is one module, from which its tool, command, schema and manual entry come."""
