"""Tables of counts: matrices, long tables and encounter histories."""
