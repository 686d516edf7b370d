"""The zeros of a holomorphic function, by the argument principle."""
