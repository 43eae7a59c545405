"""Playing someone else's log through the live estimator."""
