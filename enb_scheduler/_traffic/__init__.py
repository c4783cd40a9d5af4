"""Where vehicles are: the paper's layouts, roads and traces."""
