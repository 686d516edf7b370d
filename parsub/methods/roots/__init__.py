"""Methods for solutions that are isolated points: roots and global minimisers."""
