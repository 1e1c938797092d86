"""Trains, imports and judges the generators that asmc takes as priors. Run it as scripts/sgan."""
