"""Casarotti, Zorzi and Umilta (2005): attention as the feedback of a saccade plan."""
