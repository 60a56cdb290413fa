"""Turns the folder that jobs/scaling.sh filled into what a request for computing time needs."""
