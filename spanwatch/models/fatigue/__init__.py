"""S-N curves, Miner's sum, and the estimates for time that was not measured."""
