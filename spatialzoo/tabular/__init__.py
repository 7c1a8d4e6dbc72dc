"""One rule for headers, missing values and names, for every table that a reader, graph or builder is given."""
