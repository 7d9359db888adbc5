"""Each world makes an environment, a target and a start from its keys, and a prior of them."""
