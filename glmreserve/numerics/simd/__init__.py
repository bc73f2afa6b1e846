"""All that rests on hand-written LLVM or numba's private options. The kernels also run without."""
