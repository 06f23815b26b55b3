"""How kernels are compiled, and all LLVM intrinsics."""
