"""Speed, measured as ratios beside a peer in one run. `scripts/benchmark [SECTION…]` runs these."""
