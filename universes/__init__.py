"""Named models, composed from the plugins."""
