"""Support for the Numba kernels: how they are compiled and cached, and explicit SIMD."""
