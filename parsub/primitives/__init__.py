"""What every layer computes with: compilation, hashes as random numbers, and BLAS's threads."""
