"""L-BFGS-B on the RIM itself: `restarts` takes many short descents, `rounds` few long ones."""
