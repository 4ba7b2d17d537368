"""Pure, batched, differentiable functions of a distribution."""
