"""`evaluate`: the analyses of Chen, Reifman, Wang and Biswas, as metrics.json and a report."""
