"""The one model of propagation: a scene as rays, and streams through them."""
