"""The public calls. Each joins data, a model, a sampler, analysis and a report."""
