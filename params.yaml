# Every setting and seed of the sweeps. A notebook keeps its own in its `parameters` cell.
