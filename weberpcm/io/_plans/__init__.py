"""Floor plans: each reader makes a `Drawing`, from which walls and floor are worked out."""
