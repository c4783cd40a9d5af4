"""The eNodeB without HTTP: the vehicle table, one cycle, and the clocks."""
