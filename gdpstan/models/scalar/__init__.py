"""What the models with one AR(1) growth rate share: their state-space form, and their Gibbs sampler."""
