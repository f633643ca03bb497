"""What the models with one AR(1) growth rate share: their form, their changing variances and their Gibbs sampler."""
