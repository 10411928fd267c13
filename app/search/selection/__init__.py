"""Which runs go on, which are given up, and which new ones are made of them."""
