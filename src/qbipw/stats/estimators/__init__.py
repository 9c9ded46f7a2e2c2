"""Each estimator with its options. `methods` lists them."""
