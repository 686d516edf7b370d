"""What every layer computes with: the machine, compilation, random numbers and BLAS's threads."""
