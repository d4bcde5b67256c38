"""The Faddeev kernel in its three formulations, on arrays that are spread over rows of q."""
