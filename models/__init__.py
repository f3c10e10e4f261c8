"""Models simulate a chain and return sums over blocks of its path. They know no estimator and no objective."""
