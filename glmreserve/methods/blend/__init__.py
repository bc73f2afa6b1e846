"""A weighted choice of methods by origin."""
