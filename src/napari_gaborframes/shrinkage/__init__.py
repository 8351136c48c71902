"""The rules that shrink subbands: a noisy float32 array in, a cleaner one out."""
