"""Reading estimates."""
