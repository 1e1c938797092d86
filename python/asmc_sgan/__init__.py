"""Trains, imports and judges the generators that asmc takes as priors. Run it as asmc-sgan."""
