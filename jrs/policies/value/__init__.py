"""Value function approximation: features of a posterior, and what one more sample does to them."""
